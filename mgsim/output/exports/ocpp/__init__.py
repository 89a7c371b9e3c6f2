"""OCPP SetChargingProfile requests, fitted to what the chargers take and audited before they are written."""
