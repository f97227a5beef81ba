import numpy as np
import pytest

from stemstream import DStem, MStem, SaRa, SRSaRa, detect, single_change
from stemstream.replay import simulation

from ..support.running import batch, write_csv
from ..support.signals import noise, run, steps, zigzag

VALUES = steps(3000, [1000, 2000], [8, -8]) + np.random.default_rng(0).normal(size=3000)
CLASSES = {"dstem": DStem, "mstem": MStem, "sara": SaRa, "srsara": SRSaRa}


@pytest.fixture
def log(tmp_path):
    return write_csv(tmp_path / "level.csv", batch(np.arange(3000), VALUES))


@pytest.mark.parametrize("method", CLASSES)
def test_the_command_finds_what_the_library_finds(command, log, method):
    live, whole = (command("replay", log, "--method", method, *extra) for extra in ([], ["--offline"]))
    assert [event["index"] for event in live.events] == [change.index for change in run(CLASSES[method](), VALUES)]
    assert [event["index"] for event in whole.events] == [change.index for change in detect(VALUES, method)] != []
    assert "warning" not in live.messages + whole.messages


@pytest.mark.parametrize("method", CLASSES)
@pytest.mark.parametrize("extra", [[], ["--offline"]])
def test_each_method_can_segment_gestures(command, tmp_path, method, extra):
    phone = simulation.phone(20)
    events = command("replay", write_csv(tmp_path / "phone.csv", phone.batch()), "--method", method, *extra).events
    assert [event["type"] for event in events] == ["start", "end"] * (len(events) // 2)
    starts = np.array([event["time"] for event in events[::2]])
    inside = [((starts > start - 0.3) & (starts < end)).any() for start, end in phone.gestures]
    assert sum(inside) >= 12 and len(starts) <= 26


@pytest.mark.parametrize("method", ["sara", "srsara"])
@pytest.mark.parametrize("extra", [[], ["--offline"]])
def test_correlated_noise_is_pointed_out_to_methods_that_assume_none(command, tmp_path, method, extra, rng):
    log = write_csv(tmp_path / "level.csv", batch(np.arange(1000), noise("correlated", 1000, rng)))
    assert command("replay", log, "--method", method, *extra).messages.count("the noise is correlated") == 1


def test_offline_prices_are_sized_in_price_units_and_a_gap_is_no_change(command, tmp_path, rng):
    prices = 100 * np.exp(steps(3000, [1000, 2000], 0.05) + 0.001 * noise("walk", 3000, rng))
    log = write_csv(tmp_path / "prices.csv", batch(60 * np.arange(3000) + steps(3000, 2000, 2e5), prices))
    [change] = command("replay", log, "--preset", "price", "--offline", "--alpha", 0.001).events
    assert (change["index"], change["size"]) == (1000, pytest.approx(prices[1000] - prices[999], rel=1e-5))


@pytest.mark.parametrize("trades", [1, 50, 300])
def test_offline_a_jump_or_a_rally_of_a_price_is_one_change_in_price_units(command, tmp_path, trades, rng):
    onsets = np.arange(2000, 20_000, 3000)
    moves = np.convolve(steps(20_000, onsets, 12 * trades**0.5 * zigzag(6)), np.ones(trades) / trades)[:20_000]
    prices = 100 * np.exp(1e-4 * (moves + noise("walk", 20_000, rng)))
    log = write_csv(tmp_path / "prices.csv", batch(np.arange(20_000), prices))
    events = command("replay", log, "--preset", "price", "--bandwidth", "auto", "--offline", "--alpha", 0.005).events
    changes = [event for event in events if event["type"] == "change"]
    assert [event["index"] for event in changes] == pytest.approx(onsets, abs=trades / 8)
    assert [event["size"] for event in changes] == pytest.approx(
        prices[onsets + trades - 1] - prices[onsets - 1], rel=0.2
    )
    assert {event["gradual"] for event in changes} == {trades > 1}
    assert len(events) == (18 if trades > 1 else 6)


def test_offline_a_market_that_turns_nervous_is_a_change_of_pattern(command, tmp_path, rng):
    prices = 100 * np.exp(1e-4 * (np.repeat([1, 3], 3000) * rng.normal(size=6000)).cumsum())
    log = write_csv(tmp_path / "prices.csv", batch(np.arange(6000), prices))
    [change] = command("replay", log, "--preset", "price", "--method", "pattern", "--offline", "--alpha", 0.001).events
    assert (change["kind"], change["index"]) == ("pattern", pytest.approx(3000, abs=50))


def test_offline_a_wide_bandwidth_finds_a_jump_of_a_price(command, tmp_path, rng):
    prices = 100 * np.exp(steps(6000, 4000, 0.1) + 1e-4 * noise("walk", 6000, rng))
    log = write_csv(tmp_path / "prices.csv", batch(np.arange(6000), prices))
    [change] = command("replay", log, "--preset", "price", "--bandwidth", 50, "--offline", "--alpha", 0.001).events
    assert (change["index"], change["size"]) == (pytest.approx(4000, abs=5), pytest.approx(10.5, rel=0.05))


def test_offline_a_segment_lasts_until_its_gradual_change_has_settled(command, tmp_path, rng):
    values = np.clip(np.arange(2000) - 999, 0, 200) * 0.3 + rng.normal(size=2000)
    log = write_csv(tmp_path / "level.csv", batch(np.arange(2000), values))
    start, end = command("replay", log, "--offline", "--emit", "start,end", "--min-changes", 3, "--alpha", 0.001).events
    assert (start["index"], end["index"], end["size"]) == pytest.approx((1000, 1199, 60), abs=4)


@pytest.mark.parametrize("length", [2000, 1500], ids=["settled", "under way"])
def test_offline_the_least_size_is_about_the_whole_move(command, tmp_path, length, rng):
    t = np.arange(length)
    litres = 100 - 3 * (t >= 400) - np.clip(t - 999, 0, 600) / 40 + 0.2 * rng.normal(size=length)
    [change] = command(
        "replay", write_csv(tmp_path / "tank.csv", batch(t, litres)), "--offline", "--min-size", 5
    ).events
    assert (change["index"], change["direction"]) == (pytest.approx(1000, abs=10), "down")


def test_offline_a_feed_that_reports_on_change_gives_the_streams_events(command, tmp_path):
    times = np.r_[0, np.tile([700, 5, 5, 900], 8).cumsum()]
    log = write_csv(tmp_path / "plug.csv", batch(times, np.r_[0, np.tile([150.0, 142, 136, 0], 8)]))
    live, whole = (
        command("replay", log, "--on-change", "yes", "--min-size", 20, *extra) for extra in ([], ["--offline"])
    )
    assert whole.events == live.events and len(whole.events) == 16


@pytest.mark.parametrize("method", ["srsara", "pettitt"])
def test_one_change_is_tested_for(command, log, method):
    facts, expected = command("single-change", log, "--method", method).facts, single_change(VALUES, method)
    assert (facts["index"], facts["statistic"]) == (expected.index, expected.statistic)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--kind slope", "--method mstem"),
        ("--method sara --bandwidth auto", "2 samples or more"),
        ("--offline --speed 2", "no --speed"),
    ],
)
def test_options_that_do_not_go_together_are_refused(command, log, arguments, words):
    assert words in command("replay", log, *arguments.split()).error
