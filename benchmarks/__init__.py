"""Each module prints the tables of one part of the docs. Run it as python -m benchmarks.NAME."""
