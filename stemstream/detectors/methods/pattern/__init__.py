"""Changes of loudness, rhythm, shape and correlation: changes of level in a few slow features."""
