"""From a stream's samples to the rows that its detectors get, and from their findings back again.

An index counts the stream's samples. A position counts the detectors' rows. A polled feed has a row for each sample.
A feed that reports on change has more, and its timeline is in `holding`.
"""

from typing import Any

from ..detectors.chain import Found
from ..detectors.core.compiled import Floats
from ..detectors.core.snapshot import Snapshot
from .event_writer import Place
from .history import History

NEAR = 8
"""Rows by which a detector may misplace a plain change."""


class Polled:
    def __init__(self, history: History, first: int) -> None:
        """`first` is the index of the first sample that will be given."""
        self._history, self._first = history, first
        self.fed = 0

    def rows(self, times: Floats, values: Floats, keep_from: int) -> Floats:
        self.fed += len(values)
        return values

    @property
    def oldest(self) -> int:
        """The earliest position that can be placed."""
        return self.position(self._history.first)

    def position(self, index: int) -> int:
        return index - self._first

    def index(self, position: int) -> int:
        return self._first + position

    def place(self, found: Found) -> Place:
        index = self._first + found.index
        return Place(index, self._first + found.detected_index, self._history.time(index))

    def save(self, keep_from: int) -> tuple[dict[str, Any], Snapshot]:
        return {"first": self._first, "fed": self.fed}, {}

    def restore(self, facts: dict[str, Any], arrays: Snapshot) -> None:
        self._first, self.fed = facts["first"], facts["fed"]
