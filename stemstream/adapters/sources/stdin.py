"""Lines on standard input."""

import os
import select
import sys
from functools import partial

from ...stream.inbox import Inbox, Parcel
from ..formats import LARGEST_MESSAGE
from ..threads import in_thread
from .base import Intake

_MOST = 4 << 20
"""Bytes that are read at once. The more that are waiting, the more samples each stream gets in one batch."""


def _waiting(descriptor: int) -> bytes:
    """Waits for some input, and gives all that has come. A pipe hands it over in small pieces."""
    pieces = [os.read(descriptor, _MOST)]
    size = len(pieces[0])
    while pieces[-1] and size < _MOST and _has_more(descriptor):
        pieces.append(os.read(descriptor, _MOST - size))
        size += len(pieces[-1])
    return b"".join(pieces)


def _has_more(descriptor: int) -> bool:
    """A terminal tells of its end only once, and Windows can ask only about sockets."""
    return sys.platform != "win32" and not os.isatty(descriptor) and bool(select.select([descriptor], [], [], 0)[0])


async def read(intake: Intake, inbox: Inbox) -> None:
    intake.listening("standard input")
    descriptor, rest, number = sys.stdin.fileno(), b"", 1
    while True:
        data = await in_thread(partial(_waiting, descriptor))
        lines = (data or b"\n").split(b"\n")
        lines[0] = rest + lines[0]
        rest = lines.pop()[: LARGEST_MESSAGE + 1]  # Enough for the decoder to refuse it.
        await inbox.put(Parcel(intake.decoder.decode_lines(lines, "stdin", "standard input", number)))
        number += len(lines)
        if not data:
            return
