# The bridge beside a FHIR server that takes OAuth 2 client credentials, with its store in PostgreSQL.
bridge:
  enabled: true
  ris: fhir
  fhir:
    url: https://ris.hospital.example/fhir
    auth: client_credentials
    tokenUrl: https://login.hospital.example/token
    clientId: waitbound
    credential: {existingSecret: ris-login}
  database:
    url: postgresql://waitbound@postgres.hospital.example/waitbound
    password: {existingSecret: database-login}
    ca: {existingSecret: database-login}
  networkPolicy:
    ris:
      to: [{ipBlock: {cidr: 198.51.100.0/28}}]
    database:
      to: [{ipBlock: {cidr: 198.51.100.16/32}}]
