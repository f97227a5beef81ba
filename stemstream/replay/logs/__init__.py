"""From a file to batches of samples."""
