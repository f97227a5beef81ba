from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stemstream.replay import simulation
from stemstream.stream.counts import Tally
from stemstream.stream.hub import Hub, Live
from stemstream.stream.settings import Settings
from stemstream.stream.stream import Stream

from ..support.running import batch, cut, events_of

PHONE = simulation.phone(gestures=3).batch()
numbering = pytest.mark.parametrize("numbered", [False, True])


def parts(size, numbered, whole=PHONE):
    return [replace(part, sequence=k if numbered else None) for k, part in enumerate(cut(whole, size))]


def live(**options):
    return Hub(Settings(), Tally(), Live(**options))


@numbering
@given(size=st.sampled_from([1, 5, 20, 100]), seed=st.integers(0, 1000))
def test_swapped_and_repeated_batches_give_a_clean_replays_events(numbered, size, seed):
    rng, batches, hub = np.random.default_rng(seed), parts(size, numbered), live()
    repeats = rng.integers(len(batches), size=10)
    sent = np.r_[np.arange(len(batches)), repeats]
    sent = sent[np.argsort(sent + rng.uniform(0, 2.9, len(sent)))]
    assert [event for k in sent for event in hub.feed(batches[k])] + hub.close() == events_of(PHONE)
    assert (hub.tally.samples, hub.tally.dropped) == (len(PHONE), {"repeated": 10})


@numbering
@pytest.mark.parametrize("size", [1, 20])
def test_input_in_order_is_not_delayed(numbered, size):
    hub = live()
    for k, part in enumerate(parts(size, numbered)):
        assert all(event.detected_index // size == k for event in hub.feed(part))
    assert (hub.tally.samples, hub.tally.events) == (len(PHONE), 6)


@numbering
def test_a_batch_that_never_comes_blocks_nothing_and_is_counted_if_it_comes_late(numbered):
    hub, batches = live(), parts(20, numbered)
    lost = batches.pop(12)
    events = [event for k, part in enumerate(batches) for event in hub.tick(k / 5) + hub.feed(part, k / 5)]
    assert events == events_of(*batches) != []
    assert hub.feed(lost, 99) == [] and hub.tally.dropped == {"late": 1}


def test_a_producer_that_sends_its_whole_buffer_each_time_is_taken_once():
    hub = live()
    events = [event for stop in range(50, len(PHONE) + 50, 50) for event in hub.feed(PHONE.part(0, stop))]
    assert events == events_of(PHONE)


def test_a_new_session_numbers_its_batches_afresh():
    hub, later = live(), replace(PHONE, times=PHONE.times + 100, session="second")
    events = [event for part in parts(20, True) + parts(20, True, later) for event in hub.feed(part)]
    assert events == events_of(PHONE, later)


def test_devices_are_separate_streams_up_to_the_limit(caplog):
    hub, phones = live(max_streams=3), [simulation.phone(2, seed=k).batch(f"phone-{k}") for k in range(4)]
    mixed = sorted((part for phone in phones for part in cut(phone, 25)), key=lambda part: part.times[0])
    events = [event for part in mixed for event in hub.feed(part)]
    assert sorted(events, key=lambda event: event.stream) == events_of(*phones[:3])
    assert hub.tally.dropped == {"over the stream limit": len(cut(phones[3], 25))} and "--max-streams" in caplog.text


def test_a_fault_in_one_stream_ends_its_segment_and_spares_the_others(monkeypatch, caplog):
    feed, first = Stream.feed, events_of(PHONE)[0]

    def failing(stream, part, watcher):
        if stream.name == "bad" and stream.active:
            raise RuntimeError("a defect")
        return feed(stream, part, watcher)

    monkeypatch.setattr(Stream, "feed", failing)
    hub = live()
    events = [
        event for part in cut(PHONE, 10) for name in ("bad", "phone") for event in hub.feed(replace(part, stream=name))
    ]
    assert [event for event in events if event.stream == "phone"] == events_of(PHONE)
    start, end = [event for event in events if event.stream == "bad"][:2]
    assert (start.index, end.type) == (first.index, "end") and "bad: internal error" in caplog.text


def test_a_stray_message_with_other_channels_is_skipped():
    hub, batches = live(), cut(PHONE, 20)
    batches.insert(30, batch(None, [1.0]))
    assert [event for part in batches for event in hub.feed(part)] == events_of(PHONE) and hub.tally.skipped == 1
