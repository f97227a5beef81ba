from dataclasses import replace

import numpy as np
import pytest

from stemstream.replay import simulation
from stemstream.replay.scoring.matching import match

from ...support.running import batch, write_csv
from ...support.signals import steps

PHONE = simulation.phone(gestures=20)


def rows(labels, header="start,end"):
    return "\n".join([header, *(",".join(map(str, np.atleast_1d(label))) for label in labels)])


@pytest.fixture
def score(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(samples, labels, *options):
        (tmp_path / "labels.csv").write_text(labels)
        return command("score", write_csv(tmp_path / "log.csv", samples), "--labels", "labels.csv", *options)

    return call


def test_the_closest_pairs_are_made_first_and_each_event_counts_once():
    assert match([10, 12, 50], [11.5, 13, 30], 2) == [(1, 0)]


def test_misses_and_false_events_set_precision_and_recall(score):
    facts = score(PHONE.batch(), rows([*PHONE.gestures[4:], (0.5, 1.0)])).facts
    assert (facts["precision"], facts["recall"], facts["f1"]) == pytest.approx((16 / 20, 16 / 17, 32 / 37), abs=1e-4)
    assert facts["start_error"] < 0.05 and facts["end_error"] < 0.05 and 0.1 < facts["delay"] < 0.3


def test_the_tolerance_can_be_set(score):
    labels = rows([start - 0.25 for start, _ in PHONE.gestures], "time")
    assert score(PHONE.batch(), labels, "--tolerance", "100ms").facts["f1"] == 0
    assert score(PHONE.batch(), labels, "--tolerance", 0.5).facts["time_error"] == pytest.approx(0.25, abs=0.04)


@pytest.mark.parametrize(
    "labels",
    [
        "time\n2026-09-21T14:30:00Z\n2026-09-21 14:46:40",
        "time\n2026-09-21 14:30:00\n2026-09-21 14:46:40",
        "2000\n1000",
        "\ufeffWhat;Time (ms)\r\nup;1000000\r\nup;2000000",
    ],
)
def test_changes_are_scored_against_dates_or_seconds_from_the_start(score, labels, rng):
    level = batch(1_790_000_000 + np.arange(3000), steps(3000, [1000, 2000], 9) + rng.normal(size=3000))
    facts = score(level, labels, "--alpha", 0.001).facts
    assert (facts["f1"], facts["time_error"]) == (1, 0)


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ("start,end\n3,4\n6,soon\n8,9", "line 3"),
        ("start,end\nsoon,4\n6,7\n8,9", "line 2: 'soon'"),
        ("start,end\nsoon,4", "line 2: 'soon'"),
        ("time\nsoon\n6\n8", "line 2: 'soon'"),
        ("time\n2026-13-45 10:00\n2026-01-01 10:00", "line 2: '2026-13-45'"),
        ("3.O,4\n6,7\n8,9", "line 1: '3.O'"),
        ("start,end\n3,2", "ends before it starts"),
        ("a,b\n1,2", "start,end or time"),
        ("time\n9000", "no label"),
    ],
)
def test_bad_labels_are_refused_with_their_place(score, labels, words):
    assert words in score(PHONE.batch(), labels).error


def test_tuning_finds_settings_that_hold_on_later_labels_and_saves_them(score, command):
    faint = replace(PHONE.batch(), values=PHONE.field / 100)
    facts = score(faint, rows(PHONE.gestures), "--tune", "--min-size", 5).facts
    assert (facts["labels"], facts["f1"]) == (8, 1) and facts["untuned_f1"] < 0.6
    assert len(command("replay", "log.csv", "--config", facts["config"]).events) == 40


def test_the_labels_that_are_kept_back_have_no_say_in_the_tuning(score):
    spoilt = [*PHONE.gestures[:13], *((start + 0.7, end + 0.7) for start, end in PHONE.gestures[13:])]
    faint = replace(PHONE.batch(), values=PHONE.field / 10)
    fair, other = (score(faint, rows(labels), "--tune").facts for labels in (PHONE.gestures, spoilt))
    assert fair["settings"] == other["settings"] and other["f1"] < 0.2


def test_tuning_does_not_replace_a_file_of_the_users(score, tmp_path):
    (tmp_path / "mine.toml").write_text("alpha = 0.1")
    assert "--save" in score(PHONE.batch(), rows(PHONE.gestures), "--tune", "--save", "mine.toml").error
    assert (tmp_path / "mine.toml").read_text() == "alpha = 0.1"


def test_a_log_without_times_needs_its_rate(command, tmp_path):
    np.savetxt(tmp_path / "log.csv", PHONE.field, "%.2f", ",", header="x,y,z", comments="")
    (tmp_path / "labels.csv").write_text(rows(PHONE.gestures))
    arguments = "score", tmp_path / "log.csv", "--labels", tmp_path / "labels.csv"
    assert "--rate" in command(*arguments).error and command(*arguments, "--rate", 100).facts["f1"] == 1


def test_labels_are_read_in_the_zone_that_the_logs_header_names(command, tmp_path, rng):
    values = steps(1200, 600, 9) + rng.normal(size=1200)
    lines = (f"2026-07-01 {k // 60:02}:{k % 60:02},{value}" for k, value in enumerate(values))
    (tmp_path / "log.csv").write_text("\n".join(['"Date Time, GMT-04:00",level', *lines]))
    (tmp_path / "labels.csv").write_text("time\n2026-07-01 10:00")
    assert command("score", tmp_path / "log.csv", "--labels", tmp_path / "labels.csv").facts["recall"] == 1
