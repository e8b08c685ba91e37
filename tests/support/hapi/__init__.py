"""HAPI, the reference library for FHIR and HL7 v2: its validator, its servers and its client."""
