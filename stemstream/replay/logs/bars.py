"""Price bars, told from their numbers: the high and the low bound the open and the close."""

from itertools import permutations

import numpy as np

from ...detectors.core.compiled import Floats

_FEWEST_ROWS = 3
_ENOUGH_ROWS = 20
"""To doubt that the usual order is what it seems."""
_STRAY_ROWS = 0.02
"""The share of bars whose high or low may be wrong, as in real histories."""
_WIDEST = 0.25
"""A usual bar's range, as a share of its high. Volumes and most measurements spread more."""
_CONTINUITY = 0.7
"""A bar opens near the close before it. The order of open and close is turned round if that is this much nearer."""
_USUAL = (0, 1, 2, 3)


def close_among(columns: list[Floats], *, newest_first: bool | None) -> int | None:
    """The position of the close, if four neighbours are an open, a high, a low and a close in some order."""
    for start in range(len(columns) - 3):
        bars = np.column_stack(columns[start : start + 4])[:: -1 if newest_first else 1]
        bars = bars[np.isfinite(bars).all(axis=1)]
        for order in permutations(range(4)):
            first, _, _, second = order
            if first < second and _are_bars(bars[:, order], usual=order == _USUAL and start + 4 < len(columns)):
                opens, closes = bars[:, first], bars[:, second]
                turned = np.abs(closes[1:] - opens[:-1]).sum() < _CONTINUITY * np.abs(opens[1:] - closes[:-1]).sum()
                sure = newest_first is not None and (order != _USUAL or len(bars) >= _ENOUGH_ROWS)
                return start + (first if turned and sure else second)
    return None


def _are_bars(bars: Floats, *, usual: bool) -> bool:
    """`usual` says that they stand in the usual order, and before what may be a volume."""
    opens, highs, lows, closes = bars.T
    if len(bars) < _FEWEST_ROWS or not (highs > 0).all() or np.median((highs - lows) / highs) > _WIDEST:
        return False
    bounded = (highs >= np.maximum(opens, closes)) & (lows <= np.minimum(opens, closes))
    # Four thermometers at different heights bound each other too, but never change places.
    rises_and_falls = (closes > opens).any() and (closes < opens).any()
    touches = ((opens == highs) | (opens == lows) | (closes == highs) | (closes == lows)).any()
    return bool(bounded.mean() >= 1 - _STRAY_ROWS and (usual or (rises_and_falls and (touches or _joined(bars)))))


def _joined(bars: Floats) -> bool:
    """Whether each bar begins nearer to where the last ended than it moves itself."""
    a, b = bars[:, 0], bars[:, 3]
    return bool(min(np.abs(a[1:] - b[:-1]).mean(), np.abs(b[1:] - a[:-1]).mean()) < np.abs(a - b).mean())
