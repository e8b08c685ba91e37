"""Real Apache Kafka on loopback, and real replicas of the service around it."""
