# A Strimzi cluster named hospital, in the namespace kafka, with a TLS listener that takes SCRAM.
kafka:
  bootstrapServers: hospital-kafka-bootstrap.kafka.svc:9093
strimzi:
  cluster: hospital
  namespace: kafka
  topics:
    enabled: true
  user:
    enabled: true
networkPolicy:
  enabled: true
