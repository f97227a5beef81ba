"""What every shape of segment promises, whatever its settings and its numbers."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stemstream import End, Segmenter, Start

NUMBERS = st.floats() | st.floats(-20, 20) | st.sampled_from([0.0, 1.0, 1e149, -1e149, 5e-324])
SETTINGS = st.fixed_dictionaries(
    {
        "bandwidth": st.sampled_from([0.5, 1, 2.7]),
        "min_size": st.sampled_from([0, 1e-9, 3]),
        "hold": st.sampled_from([1, 9, 200]),
        "max_duration": st.sampled_from([1, 30, 10_000]),
        "resting": st.sampled_from([None, 0]),
    }
)


@pytest.mark.parametrize("shape", ["movement", "pulse", "departure"])
@given(st.lists(st.tuples(NUMBERS, st.integers(1, 60)), min_size=1, max_size=20), SETTINGS, st.integers(0, 600))
def test_starts_and_ends_alternate_in_order_and_in_time(shape, levels, settings, cut):
    values, segmenter = np.repeat(*zip(*levels, strict=True)), Segmenter(shape=shape, **settings)
    events = [e for part in np.split(values, [cut]) for e in segmenter.update_many(part) + segmenter.flush()]
    assert [type(event) for event in events] == [Start, End] * (len(events) // 2)
    assert [event.index for event in events] == sorted(event.index for event in events)
    for start, end in zip(events[::2], events[1::2], strict=True):
        assert 0 <= start.index <= start.detected_index <= end.detected_index < len(values)
        assert 0 <= start.p_value <= 1 and math.isfinite(end.size)
        assert 0 <= end.detected_index - end.index <= segmenter.lag
        late = start.detected_index - start.index > segmenter.lag
        assert not late or (shape == "departure" and start.index in (0, cut))
