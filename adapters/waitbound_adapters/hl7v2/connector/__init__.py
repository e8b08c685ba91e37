"""The `hl7v2` connector: it stores a feed of HL7 v2 messages, and asks for moves by SRM."""
