"""Pictures of a stream and its events."""
