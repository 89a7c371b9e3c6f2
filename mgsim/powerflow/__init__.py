"""The network's arrays and the AC power flow. It knows nothing of scenarios."""
