# The bridge beside a RIS that exports files to a share, with its store in SQLite.
bridge:
  enabled: true
  ris: folder
  folder:
    existingClaim: ris-exports
