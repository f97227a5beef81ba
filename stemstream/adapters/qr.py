"""Addresses as QR codes, since typing one and its token on a phone is slow."""

import sys
from functools import lru_cache

from rich.console import Console

_BORDER = 2
_LONGEST = 500
"""Characters. A code of more would not fit on a screen."""


@lru_cache(maxsize=4)
def rows_of(address: str) -> list[str]:
    """The code with its light border, with "1" for dark."""
    import segno  # Most runs show no code.

    if len(address) > _LONGEST:
        return []
    return ["".join(map(str, row)) for row in segno.make_qr(address, error="l").matrix_iter(border=_BORDER)]


def show(address: str) -> None:
    """Only on a terminal: the address may hold the token, which must stay out of logs."""
    if not sys.stderr.isatty() or not sys.stderr.encoding.lower().startswith("utf") or not (rows := rows_of(address)):
        return
    console, rows = Console(stderr=True), [*rows, "0" * len(rows)]
    for upper, lower in zip(rows[::2], rows[1::2], strict=False):
        # The light parts are drawn, so that it also works without colours on the usual dark terminal.
        line = "".join("█▀▄ "[int(above + below, 2)] for above, below in zip(upper, lower, strict=True))
        console.print(line, style="#ffffff on #000000", soft_wrap=True)
