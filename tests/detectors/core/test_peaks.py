"""The p-value of the length of a vector of smooth noise."""

import numpy as np
import pytest

from stemstream.detectors.core import peaks
from stemstream.detectors.core.compiled import for_python
from stemstream.detectors.core.smoother import gaussian_kernel
from stemstream.detectors.core.vector_noise import LOOK

length_for, length_p_value = for_python(peaks.length_for), for_python(peaks.length_p_value)


@pytest.mark.parametrize("sds", [[1], [1, 1, 1], [1, 0.5, 0.5], [1, 0.1, 0]])
def test_the_p_value_of_a_length_gives_the_share_of_looks_that_cross_it(sds, rng):
    bandwidth, variances = 5, np.square(sds)
    speeds = np.linalg.norm(
        [np.convolve(rng.normal(0, sd, 2_000_000), gaussian_kernel(bandwidth).on_samples, "valid") for sd in sds],
        axis=0,
    )
    heights = speeds / np.sqrt(np.mean(speeds**2))
    needed = length_for(0.003, variances.sum() ** 2 / (variances**2).sum(), 1e9)
    crossings = np.sum((heights[:-1] <= needed) & (heights[1:] > needed))
    assert 0.5 < crossings / (0.003 * len(heights) / (LOOK * bandwidth)) < 1.5


@pytest.mark.parametrize("dimensions", [1, 1.01, 2.4, 9])
@pytest.mark.parametrize("freedom", [17, 300])
@pytest.mark.parametrize("p", [0.02, 1e-6])
def test_the_length_for_a_p_value_has_that_p_value(p, dimensions, freedom):
    assert length_p_value(length_for(p, dimensions, freedom), dimensions, freedom) == pytest.approx(p, rel=0.02)
