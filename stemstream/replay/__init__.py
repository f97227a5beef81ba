"""The recorded world: reading logs, pacing, simulation, scoring, plots."""
