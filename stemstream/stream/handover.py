"""Fits what rebuilt detectors find to what the old ones have told.

Nothing is told twice, and a segment that was open gets its one end, whether or not the new detectors see it.
All numbers in a handover are positions: they count the rows that the new detectors have had.
"""

import math
from dataclasses import dataclass, replace
from operator import attrgetter

from ..detectors.chain import Found
from ..detectors.core.events import Change, End, Start

_IN_A_ROW = 32
"""Samples. The jumps that release 0.1 noted on a ramp are closer than this."""
_TOLD_IN_A_ROW = 1.1
"""Times the least size. Sizes on a ramp are estimated closely, and one more event there is better than none."""
_TOLD_ALONE = 0.5
"""Times the least size. A lone jump is the whole move, and its estimate may be well short."""


def sort_out(noted: list[tuple[int, float]], last_change: int, min_size: float) -> tuple[int, int | None]:
    """Format 1 gives the index and estimated size of its latest jumps, even those too small to have been told.

    Return the last sample that belongs to a told change, and the first jump after that.
    """
    for index, size in noted:
        alike = sum(abs(other - index) < _IN_A_ROW and 2 * height >= size for other, height in noted)
        if size >= min_size * (_TOLD_IN_A_ROW if alike > 1 else _TOLD_ALONE):
            last_change = max(last_change, index)
    return last_change, min((index for index, _ in noted if index > last_change), default=None)


@dataclass(slots=True)
class Handover:
    cut: int
    """The last row of the tail, which the old detectors had too."""
    hold: int
    lag: int
    changes_after: int
    """Changes up to here were the old detectors' to tell."""
    starts_after: int
    open_since: int | None
    """Where the segment that has been told of, and has no end yet, began."""
    orphaned: bool = False
    """Whether the new detectors are not in that segment. Unless they start one within `hold`, it ends at the cut."""

    def catch_up(self, found: list[Found], since: int, *, resume: bool) -> list[Found]:
        """What is news among the findings in the tail.

        Segments that are over count as news only if they began after `since`. With `resume`, one that was told of as
        ended, though it is still going on, is started again.
        """
        edges: list[Found] = [each for each in found if not isinstance(each, Change)]
        going = edges.pop() if edges and isinstance(edges[-1], Start) else None
        if self.open_since is None:
            pairs = zip(edges[::2], edges[1::2], strict=True)
            edges = [edge for pair in pairs if pair[0].index > since for edge in pair]
            if going and resume:
                going = replace(going, index=min(max(going.index, self.starts_after + 1), self.cut))
            edges += [going] if going else []
        else:
            edges, self.orphaned = [] if going else edges[-1:], going is None
        news = sorted([*(each for each in found if isinstance(each, Change)), *edges], key=attrgetter("index"))
        return self.sift([replace(each, detected_index=self.cut) for each in news], self.cut)

    def sift(self, found: list[Found], last: int, *, interrupted: bool = False) -> list[Found]:
        """What is to be told of the findings up to the row `last`."""
        news, deadline = list[Found](), self.cut + self.hold + self.lag
        for each in found:
            another = isinstance(each, Start) and each.index > self.cut + self.hold
            if self.orphaned and (another or each.detected_index > deadline):
                news.append(self._end_at_the_cut(min(each.detected_index, deadline)))
            if isinstance(each, Change):
                news += [each] if each.index > self.changes_after else []
            elif self.open_since is None:
                if isinstance(each, Start) and each.index > self.starts_after:
                    news.append(each)
                    self.open_since = each.index
            elif isinstance(each, Start):
                self.orphaned = False
            elif each.index < self.open_since and each.detected_index <= deadline:
                self.orphaned = True  # That was an earlier segment.
            else:
                news.append(replace(each, index=max(each.index, self.open_since)))
                self.open_since, self.orphaned = None, False
        if self.orphaned and (interrupted or last >= deadline):
            news.append(self._end_at_the_cut(min(last, deadline)))
        return news

    def _end_at_the_cut(self, now: int) -> End:
        self.open_since, self.orphaned = None, False
        return End(self.cut, now, "quiet", math.nan)
