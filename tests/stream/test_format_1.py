"""A move that was under way when release 0.1 saved its state. See the README beside the stored file."""

from pathlib import Path

import numpy as np
import pytest

from stemstream.stream.batch import Batch
from stemstream.stream.counts import Tally
from stemstream.stream.handover import sort_out
from stemstream.stream.hub import Hub
from stemstream.stream.settings import Settings


def news(name, restarts=0):
    with np.load(Path(__file__).parent / "stored" / "v1-falls.npz") as stored:
        saved, rest = stored[f"{name}.state"].tobytes(), stored[f"{name}.rest"]
    for _ in range(1 + restarts):
        hub = Hub(Settings(min_size=5), Tally())
        hub.restore("tank", saved)
        saved = hub.save("tank")
    times = int(name.split("-")[-1]) + np.arange(float(len(rest)))
    return hub.feed(Batch("tank", ("value",), rest[:, None], times)) + hub.close()


@pytest.mark.parametrize("restarts", [0, 1])
@pytest.mark.parametrize("name", ["50-100-1030", "50-100-1050", "50-100-1090", "50-20-1015"])
def test_a_fall_that_the_release_had_not_told_is_told_once(name, restarts):
    [event] = news(name, restarts)
    assert (event.index, event.direction, event.gradual) == (pytest.approx(1000, abs=4), "down", True)


@pytest.mark.parametrize("name", ["50-20-1030", "8-3-1030"])
def test_a_fall_that_the_release_had_told_is_not_told_again(name):
    assert news(name) == []


def test_a_lone_jump_near_the_least_size_counts_as_told_but_a_row_of_them_does_not():
    assert sort_out([(900, 4.5), (906, 1.0)], -1, 5) == (900, 906)
    assert sort_out([(900, 4.5), (909, 4.5)], -1, 5) == (-1, 900)
