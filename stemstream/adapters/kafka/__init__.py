"""Scale-out on Kafka: a bridge writes samples keyed by stream, and workers share the partitions."""
