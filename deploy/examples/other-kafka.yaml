# Brokers outside the cluster, with TLS and SCRAM. Their administrator creates topics and ACLs.
kafka:
  bootstrapServers: kafka-1.hospital.example:9093,kafka-2.hospital.example:9093
  tls:
    enabled: true
    ca:
      existingSecret: kafka-ca
  sasl:
    enabled: true
    existingSecret: kafka-login
networkPolicy:
  enabled: true
  brokers:
    to:
      - ipBlock: {cidr: 192.0.2.0/24}
