"""The live world: sources (transports), formats (bytes to batches), sinks, the dashboard and Kafka."""
