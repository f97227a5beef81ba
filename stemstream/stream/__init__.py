"""The asyncio pipeline, from batches of samples to event records. It knows no transport and no file format."""
