from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from stemstream import DStem, plot
from stemstream.replay.plots import plotting

from ...support.running import events_of, spans, write_csv
from ...support.signals import run, steps


def labelled(axes, label):
    [found] = [each for each in (*axes.collections, *axes.lines) if each.get_label() == label]
    return found


def test_segments_are_shaded_and_the_derivative_passes_the_threshold_in_them(phone, tmp_path):
    signal, scores = plot(write_csv(tmp_path / "phone.csv", phone)).axes
    shaded = [path.get_extents().intervalx for path in labelled(signal, "segment").get_paths()]
    assert np.array(shaded) == pytest.approx(np.array([span[:2] for span in spans(events_of(phone))]))
    peaks = labelled(scores, "event").get_offsets()
    assert all(((start < peaks[:, 0]) & (peaks[:, 0] < end)).any() for start, end in shaded)
    assert peaks[:, 1].min() > np.nanmin(labelled(scores, "threshold").get_ydata()) == 1


def test_a_peak_that_is_significant_but_too_small_is_shown_as_that(rng):
    _, scores = plot(
        steps(3000, [1000, 2000], [4, 30]) + rng.normal(size=3000), bandwidth=8, min_size=10, alpha=0.001
    ).axes
    for label, at in (("significant, but no event", 1000), ("event", 2000)):
        assert labelled(scores, label).get_offsets()[:, 0].tolist() == [pytest.approx(at, abs=2)]


def test_dated_prices_keep_their_dates(rng):
    prices = 50 * np.exp(rng.normal(0, 0.01, 400).cumsum() + steps(400, 300, 0.3))
    dated = pd.Series(prices, pd.bdate_range("2025-01-01", periods=400, tz="UTC"), name="Close")
    [(day, price)] = labelled(plot(dated).axes[0], "jump up").get_offsets()
    assert (day, price) == (dated.index[300].timestamp() / 86_400, prices[300])


def test_a_million_samples_are_drawn_with_few_points_and_keep_their_spike(rng):
    values = steps(10**6, 600_000, -5) + rng.normal(size=10**6)
    values[123_456] = 70
    signal = plot(values, alpha=0.001).axes[0]
    assert len(labelled(signal, "value").get_xdata()) < 3000 and signal.get_ylim()[1] > 70
    assert labelled(signal, "jump down").get_offsets()[:, 0].tolist() == [
        c.index for c in run(DStem(alpha=0.001), values)
    ]


@pytest.mark.parametrize("extra", [[], ["--offline"], ["--method", "srsara"], ["--stream", "$\\x$"]])
def test_the_command_writes_png_and_svg_and_gives_the_same_events(command, phone, tmp_path, extra):
    replay = "replay", write_csv(tmp_path / "phone.csv", phone), *extra
    for name in ("a.png", "a.svg"):
        assert command(*replay, "--plot", tmp_path / name).events == command(*replay).events
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")


def test_what_would_fail_is_refused_before_the_work(command, phone, tmp_path, monkeypatch):
    replay = "replay", write_csv(tmp_path / "phone.csv", phone), "--plot"
    assert ".png or .svg" in command(*replay, tmp_path / "phone.csv").error
    assert "folder does not exist" in command(*replay, tmp_path / "none/a.png").error
    monkeypatch.setattr(plotting, "find_spec", lambda _: None)
    assert "[plot]" in command(*replay, tmp_path / "a.png").error


def test_a_frames_time_column_is_its_clock(phone):
    frame = pd.DataFrame(np.column_stack([phone.times, phone.values]), columns=["time", *"xyz"])
    assert plot(frame).axes[0].get_title("left") == "signal: 6 segments"


def test_a_gradual_change_is_one_mark_and_one_stroke_along_its_whole_course(rng):
    signal, scores = plot(np.interp(np.arange(2000), [500, 700], [0, 60]) + rng.normal(size=2000), alpha=0.001).axes
    along, height = labelled(signal, "gradual change").get_data()
    assert along[[0, -1]] == pytest.approx([500, 700], abs=40) and np.ptp(height) > 50
    assert len(labelled(signal, "jump up").get_offsets()) == len(labelled(scores, "event").get_offsets()) == 1
    assert "significant, but no event" not in scores.get_legend_handles_labels()[1]


def test_values_that_hold_are_drawn_as_steps_through_their_silences():
    times = [0.0, 1800, 3600, 4000, 4700, 6500, 8300]
    power = pd.Series([1, 1, 1, 2000, 1, 1, 1], pd.Index(times, name="time"), name="power")
    signal = plot(power, on_change=True).axes[0]
    line = labelled(signal, "power")
    assert (line.get_drawstyle(), line.get_xdata().tolist()) == ("steps-post", times)
    assert labelled(signal, "jump up").get_offsets().tolist() == [[4000, 2000]]


def test_a_run_is_shaded_until_its_last_value_ceased_and_scored_against_labels(command, tmp_path):
    states = [(0, 1), (60, "unavailable"), (70, 1), (120, 3), (180, 1), (240, 1800), (270, 200), (330, 1), (420, 1)]
    lines = (f"sensor.washer_power,{state},2026-03-02T{at // 60:02}:{at % 60:02}:00.000Z" for at, state in states)
    history, labels = tmp_path / "history.csv", tmp_path / "labels.csv"
    history.write_text("\n".join(["entity_id,state,last_changed", *lines, "sensor.hall,20,2026-03-02T00:00:00.000Z"]))
    signal, distance = plot(history, preset="running", sensor="sensor.washer_power").axes
    [shaded] = labelled(signal, "segment").get_paths()
    assert shaded.get_extents().intervalx % 1 * 24 == pytest.approx([4, 5.5], abs=0.01)
    assert np.nanmax(labelled(distance, "threshold").get_ydata()) == pytest.approx(10, abs=3)

    labels.write_text("start,end\n2026-03-02 04:00,2026-03-02 05:30")
    score = "score", history, "--labels", labels, "--preset", "running"
    facts = command(*score, *command(*score).error.split()[-2:]).facts
    assert (facts["f1"], facts["start_error"]) == (1, 0) and facts["end_error"] < 30


def test_a_change_of_pattern_is_named_and_the_feature_that_moved_has_a_panel(rng):
    signal, loudness, evidence = plot(rng.normal(size=6000) * np.repeat([1, 4], 3000), method="pattern").axes
    [word] = signal.texts
    assert (word.get_text(), word.xy[0]) == ("louder", pytest.approx(3000, abs=50))
    along, height = labelled(loudness, "value").get_data()
    assert [np.nanmedian(height[side]) for side in (along < 2800, along > 3200)] == pytest.approx([1, 4], rel=0.1)
    assert "loudness" in loudness.get_title("left") and "pattern" in evidence.get_title("left")
