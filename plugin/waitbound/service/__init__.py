"""The Kafka consumer, its worker process, health checks and metrics."""
