"""One sender that floods, among others that do not."""

from functools import partial

import pytest

from stemstream.stream import inbox
from stemstream.stream.inbox import Inbox

from ..support.running import batch


def send(box, sender, number):
    if room := box.has_room_for(sender):
        box.defer(sender, 1000, partial(list, [batch([number], [0], stream=sender)]))
    return room


def order(parcels):
    return [(each.stream, each.times[0]) for parcel in parcels for each in parcel.batches]


def test_without_a_flood_messages_keep_their_order():
    box, sent = Inbox(), [(f"device-{k * k % 7}", k) for k in range(300)]
    assert all(send(box, *message) for message in sent) and order(box.drain()) == sent and box.is_empty


def test_a_quiet_sender_passes_a_flood_and_only_the_flood_is_refused(monkeypatch):
    monkeypatch.setattr(inbox, "BACKLOG", 1_600_000)
    box = Inbox()
    taken = [k for k in range(2000) if send(box, "loud", k)]
    assert len(taken) == pytest.approx(1000, abs=5) and box.full and send(box, "quiet", 0)
    first, *rest = order(box.drain())
    assert first == ("quiet", 0) and rest == [("loud", k) for k in taken] and not box.full
