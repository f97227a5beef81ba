"""Each preset on the kind of signal that it is for."""

import numpy as np
import pytest

from stemstream.replay import simulation

from ..support.running import batch, events_of, spans
from ..support.signals import noise, resting_phone, swing


@pytest.mark.parametrize("rate", [25, 50, 100, 500])
def test_each_gesture_is_one_segment_with_its_true_edges(rate):
    phone = simulation.phone(60, rate, seed=rate)
    found = np.array([span[:2] for span in spans(events_of(phone.batch()))])
    assert found.shape == (60, 2)
    assert np.median(abs(found - phone.gestures), axis=0).max() < 0.06


def test_a_low_rate_still_works_and_is_reported(caplog):
    phone = simulation.phone(60, rate=5)
    assert 54 <= len(spans(events_of(phone.batch()))) <= 60
    assert "the rate is low (5 Hz)" in caplog.text


@pytest.mark.parametrize("rate", [25, 50, 100])
def test_a_gentle_gesture_just_after_a_violent_one_is_found(rate, rng):
    times = np.arange(0, 12, 1 / rate)
    for _ in range(20):
        field = resting_phone(times, rng)
        field[:, 0] += swing(times, 5, 2, 600, cycles=10) + swing(times, 7.8, 0.6, 10)
        assert [start for start, _, _ in spans(events_of(batch(times, field)))] == pytest.approx([5, 7.8], abs=0.15)


def test_a_rebound_belongs_to_its_gesture(rng):
    times = np.arange(0, 10, 0.01)
    field = resting_phone(times, rng)
    field[:, 1] += swing(times, 4, 0.5, 30) + swing(times, 4.75, 0.3, -6)
    [(start, end, _)] = spans(events_of(batch(times, field)))
    assert (start, end) == pytest.approx((4, 5.05), abs=0.1)


@pytest.mark.parametrize("preset", ["gesture", "pulse"])
def test_a_recalibration_is_at_most_one_short_segment(preset, rng):
    times = np.arange(0, 10, 0.01)
    found = spans(
        events_of(batch(times, resting_phone(times, rng) + np.outer(times >= 5, [300, -150, 80])), preset=preset)
    )
    assert len(found) == (preset == "gesture")
    assert all(4.95 <= start <= end <= 5.05 for start, end, _ in found)


@pytest.mark.parametrize("preset", ["gesture", "pulse", "activity"])
@pytest.mark.parametrize("rate", [25, 100])
def test_a_phone_at_rest_gives_nothing_despite_plateaus(preset, rate, rng):
    times = np.arange(0, 600, 1 / rate)
    field = resting_phone(times, rng)
    for start in np.arange(3, 590, 6):
        heading = rng.normal(size=3)
        plateau = (times > start) & (times < start + rng.uniform(0.1, 3))
        field += np.outer(plateau, rng.uniform(1, 3) * heading / np.linalg.norm(heading))
    assert events_of(batch(times, 0.15 * np.round(field / 0.15)), preset=preset) == []


@pytest.mark.parametrize("rate", [25, 100])
def test_a_phone_that_is_moving_from_the_start_is_learned_once_it_rests(rate, rng):
    times = np.arange(0, 20, 1 / rate)
    field = resting_phone(times, rng)
    field[:, 0] += swing(times, 0, 6, 40, cycles=9) + swing(times, 12, 0.8, 15) + swing(times, 15, 0.8, 15)
    found = [start for start, _, _ in spans(events_of(batch(times, field))) if start > 7]
    assert found == pytest.approx([12, 15], abs=0.15)


@pytest.mark.parametrize("rate", [50, 100])
def test_pulses_are_found_while_the_head_moves(rate, rng):
    times, truth = np.arange(0, 60, 1 / rate), np.cumsum(rng.uniform(0.6, 2.2, 25)) + 3
    head = np.column_stack([30 * np.sin(2 * np.pi * pace * times) for pace in (0.31, 0.47, 0.19)])
    pulls = sum(np.interp(times - start, [0, 0.07, 0.25, 0.31], [0, 1, 1, 0]) for start in truth)
    field = resting_phone(times, rng) + head + np.outer(pulls, [-10, 35, 20])
    assert [start for start, _, _ in spans(events_of(batch(times, field), preset="pulse"))] == pytest.approx(
        truth, abs=0.08
    )


def test_an_activity_spans_its_pauses(rng):
    times = np.arange(0, 100, 0.02)
    field = resting_phone(times, rng)
    field[:, 2] += swing(times, 20, 10, 30, 4) + swing(times, 32, 10, 30, 4) + swing(times, 60, 20, 30, 5)
    found = [span[:2] for span in spans(events_of(batch(times, field), preset="activity"))]
    assert np.array(found) == pytest.approx(np.array([[20, 42], [60, 80]]), abs=0.5)


def prices(returns, times=None):
    times = 60.0 * np.arange(len(returns)) if times is None else times
    return batch(times, 100 * np.exp(np.cumsum(returns)), "price")


def test_a_price_jump_is_sized_in_price_units(rng):
    returns = 0.001 * noise("white", 3000, rng)
    returns[2000] = -0.05
    series = prices(returns)
    [change] = events_of(series)
    assert (change.index, change.direction) == (2000, "down")
    assert change.size == pytest.approx(series.values[2000, 0] - series.values[1999, 0], rel=1e-5)


def test_a_burst_of_price_moves_is_a_segment(rng):
    returns = 0.001 * noise("white", 3000, rng)
    returns[[1000, 2000, 2012, 2027]] = 0.03, 0.03, -0.04, 0.05
    events = events_of(prices(returns))
    assert [event.index for event in events if event.type == "change"] == [1000, 2000, 2012, 2027]
    assert spans(events) == [(60 * 2000, 60 * 2027, "quiet")]


def test_volatility_that_moves_raises_little(rng):
    volatility = np.exp(np.sin(np.arange(100_000) / 300))
    assert len(events_of(prices(0.001 * volatility * noise("white", 100_000, rng)), emit="change")) <= 6


def test_shared_timestamps_long_runs_and_bounce_raise_nothing(rng):
    mid = np.cumsum(rng.choice([-1, 0, 1], 30_000, p=[0.005, 0.99, 0.005]))
    side = np.repeat(rng.integers(0, 2, 3000), rng.geometric(0.05, 3000))[:30_000]
    times = np.cumsum(rng.exponential(2, 30_000) * (rng.random(30_000) < 0.1))
    assert events_of(batch(times, 2500 + 0.01 * (mid + side), "price")) == []


def test_a_weekend_raises_nothing(rng):
    returns, times = 0.0005 * noise("white", 4000, rng), 60.0 * np.arange(4000)
    returns[2000], times[2000:] = 0.02, times[2000:] + 2 * 86_400
    assert events_of(prices(returns, times)) == []


def test_a_lone_bad_tick_raises_nothing(rng):
    series = prices(0.001 * noise("white", 3000, rng))
    series.values[[1000, 2000]] *= [[10], [0.5]]
    assert events_of(series) == []


def test_a_price_of_zero_or_below_is_reported_with_the_cure(rng, caplog):
    series = prices(0.001 * noise("white", 500, rng))
    series.values[[300, 301]] = [[-37.6], [0]]
    assert events_of(series) == []
    assert "-37.6" in caplog.text and "--preset level" in caplog.text
