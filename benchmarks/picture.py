"""Draws the README's picture from a simulated phone."""

import tempfile
from pathlib import Path

import numpy as np

from stemstream import plot
from stemstream.replay import simulation

phone = simulation.phone(gestures=6)
with tempfile.TemporaryDirectory() as folder:
    log = Path(folder, "phone.csv")
    np.savetxt(log, np.column_stack([phone.times, phone.field]), "%.2f", ",", header="time,x,y,z", comments="")
    plot(log, Path(__file__).parents[1] / "docs/gestures.png")
