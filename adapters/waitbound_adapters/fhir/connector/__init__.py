"""The `fhir` connector: it reads days from a FHIR server, and moves its Appointments."""
