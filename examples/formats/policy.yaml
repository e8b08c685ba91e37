# Reads the three synthetic files beside it. Each holds the same day.
timezone: Europe/Berlin
max_wait_minutes: 10
exams:
  CT-HEAD: {shortest_minutes: 6, longest_minutes: 14}
  CT-CHEST: {shortest_minutes: 10, longest_minutes: 25}
statuses:
  STO: cancelled
formats:
  table:
    date_order: day_first
    columns:
      id: Accession
      patient: MRN
      resource: Room
      exam: Procedure
      start: Slot
      minutes: Length
