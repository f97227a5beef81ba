import numpy as np
import pytest

from stemstream import DStem, MStem, SaRa, SRSaRa, detect, single_change
from stemstream.replay import simulation

from ..support.running import batch, write_csv
from ..support.signals import noise, run, steps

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
