"""A result in the formats of other systems: CSV, Excel, JSON, OCPP and pandapower."""
