"""What logs and live messages share: names, units, times, numbers, and batches as JSON."""
