"""The filter, the smoother and the search, against generalised least squares on the samples."""

import numpy as np
import pytest

from stemstream.detectors.whole.kalman import BEND, JUMP, LANES, TRACE, Increments, smooth, weigh
from stemstream.detectors.whole.knots import refine, search
from stemstream.detectors.whole.pricing import priced
from stemstream.detectors.whole.texture import Texture, filters

SIZE = 60
T = np.arange(SIZE)
textures = pytest.mark.parametrize("texture", [Texture(), Texture(0.6), Texture(0, 2), Texture(0.3, 0.1, 0.01)])


def increments(values):
    return Increments(np.diff(values, prepend=values[0]), np.ones(SIZE), np.ones(SIZE))


def least_squares(values, texture, knots):
    """The cost, and the noise at each sample."""
    model, sums = filters(texture)[0], np.tril(np.ones((SIZE, SIZE)))[:, 1:]
    twice, own = np.tril(np.ones((SIZE, SIZE))) @ sums, model["lasting"][0] * texture.memory ** abs(T - T[:, None])
    inverse = np.linalg.inv(own + model["walk"][0] * sums @ sums.T + model["sway"][0] * twice @ twice.T)
    terms = np.column_stack(
        [T**0, *((sums if knots[at] == JUMP else twice)[:, at - 1] for at in np.flatnonzero(knots))]
    )
    left = values - terms @ np.linalg.solve(terms.T @ inverse @ terms, terms.T @ inverse @ values)
    return left @ inverse @ left, own @ inverse @ left


@textures
def test_the_cost_and_the_noise_are_those_of_least_squares(texture, rng):
    values, knots = rng.normal(size=SIZE).cumsum(), np.zeros(SIZE, np.int8)
    knots[[1, 20, 21, 40]] = BEND, JUMP, BEND, JUMP
    lanes, noises, (cost, expected) = filters(texture), np.empty(SIZE), least_squares(values, texture, knots)
    weigh(lanes, increments(values), knots, np.ones(LANES), np.zeros(LANES))
    assert lanes["cost"][0, :LANES] == pytest.approx(cost)
    smooth(lanes, increments(values), knots, np.zeros(SIZE, TRACE), noises, np.empty(SIZE))
    assert noises == pytest.approx(expected, abs=1e-6)


@textures
def test_a_knot_is_found_and_gains_what_least_squares_says(texture, rng):
    values, lanes, prices = 8.0 * (T >= 25) + 0.2 * rng.normal(size=SIZE), filters(texture), priced(15, 15)
    knots = search(lanes, increments(values), prices)
    [gain] = refine(lanes, increments(values), prices, knots)
    assert np.flatnonzero(knots).tolist() == [25]
    assert gain == pytest.approx(
        least_squares(values, texture, 0 * knots)[0] - least_squares(values, texture, knots)[0]
    )
