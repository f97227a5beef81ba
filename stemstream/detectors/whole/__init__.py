"""Whole records: `detect` and `single_change`."""
