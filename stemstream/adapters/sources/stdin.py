"""Lines on standard input."""

import os
import sys

from ...stream.inbox import Inbox, Parcel
from ..formats import LARGEST_MESSAGE
from ..formats.keys import joined
from ..threads import in_thread
from .base import Intake


async def read(intake: Intake, inbox: Inbox) -> None:
    intake.listening("standard input")
    descriptor, rest, number = sys.stdin.fileno(), b"", 0
    while True:
        data = await in_thread(lambda: os.read(descriptor, 1 << 16))
        *lines, rest = (rest + (data or b"\n")).split(b"\n")
        rest = rest[: LARGEST_MESSAGE + 1]  # Enough for the decoder to refuse it.
        batches = []
        for line in lines:
            number += 1
            if line.strip():
                batches += intake.decoder.decode(line, "stdin", f"standard input, line {number}")
        await inbox.put(Parcel(joined(batches)))
        if not data:
            return
