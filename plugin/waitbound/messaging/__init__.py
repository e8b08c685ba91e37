"""Events on Kafka: the settings, the connection, the producer and the consumer group."""
