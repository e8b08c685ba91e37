"""The bridge to a booking system: closing days, applying plans, and the connector protocol."""
