"""Changes in a whole record, found with hindsight."""

from numpy.typing import ArrayLike

from ..core.arguments import WIDEST, as_rows, between, half_window, known_noise, one_of, rate_of_error
from ..core.compiled import Floats
from ..core.events import Change, Kind, change
from ..core.fdr import benjamini_hochberg
from ..core.noise import GaussianNoise
from ..core.prices import Prices, logarithms
from ..core.scales import Bandwidth
from ..methods import METHODS, Method, srsara
from ..methods.pattern.record import pattern_changes
from . import candidates, peak_merging
from .automatic import Finding, findings
from .readings import SHORTEST

_ORDERS = {"dstem": 1, "mstem": 2}
"""The derivative whose peaks each tests."""


def detect(
    y: ArrayLike,
    method: Method = "mstem",
    bandwidth: Bandwidth | None = None,
    alpha: float = 0.05,
    noise: GaussianNoise | None = None,
    *,
    kind: Kind | None = None,
) -> list[Change]:
    """The changes in a whole record, in order. With no options: jumps, gradual changes and slope breaks.

    Args:
        y: A list, an array or a pandas object, of shape (n,) or (n, channels). Indices are positions in it.
        method: "dstem", "mstem", "sara", "srsara" or "pattern".
            The other arguments are those of its streaming class.

    >>> import numpy as np
    >>> y = np.repeat([0.0, 4.0, 1.0], [20, 300, 180]) + np.random.default_rng(0).normal(size=500)
    >>> [(c.index, c.direction) for c in detect(y, method="dstem", bandwidth=6)]
    [(19, 'up'), (320, 'down')]
    """
    return [found.change for found in judge(as_rows(y), method, bandwidth, alpha, noise, kind)]


def judge(
    rows: Floats,
    method: str,
    bandwidth: Bandwidth | None,
    alpha: float,
    noise: GaussianNoise | None,
    kind: Kind | None,
    *,
    prices: bool = False,
) -> list[Finding]:
    """`detect`, with where each change has settled. The sizes of changes of `prices` are in no useful unit."""
    usual = METHODS[one_of("method", method, METHODS)].bandwidth
    bandwidth, alpha, noise = usual if bandwidth is None else bandwidth, rate_of_error(alpha), known_noise(noise)
    if one_of("kind", kind, ("jump", "slope", None)) and method != "mstem":
        raise ValueError(f'kind needs method="mstem", got {method!r}')
    automatic = bandwidth == "auto" and method in _ORDERS
    if prices and (automatic or method == "pattern"):
        rows = logarithms(rows)
    elif prices:
        rows = Prices(rows.shape[1]).walk(rows)
    if automatic:
        return findings(rows, alpha, noise, "jump" if method == "dstem" else kind, prices)
    if method == "pattern":
        if noise is not None:
            raise ValueError(f"the pattern method takes no noise, got {noise!r}")
        changes = pattern_changes(rows, bandwidth, alpha, walk=prices)
    else:
        # The walk that prices become has steps of one, whatever a short estimate says.
        changes = _at_one_bandwidth(rows, method, bandwidth, alpha, noise, kind, least_step=float(prices))
    return [Finding(found, found.index, abs(found.size)) for found in changes]


def _at_one_bandwidth(
    rows: Floats,
    method: str,
    bandwidth: Bandwidth,
    alpha: float,
    noise: GaussianNoise | None,
    kind: Kind | None,
    least_step: float,
) -> list[Change]:
    width = between("bandwidth", bandwidth, 0.5, WIDEST, '"auto"') if method in _ORDERS else half_window(bandwidth)
    if method == "srsara":
        srsara.require_white(noise)
    if len(rows) < SHORTEST:
        return []
    if method in _ORDERS:
        return peak_merging.Extrema(rows, _ORDERS[method], width, noise, least_step).changes(alpha, kind)
    if method == "srsara":
        found = candidates.rank_sums(rows, int(width))
    else:
        found = candidates.mean_differences(rows, int(width), noise, least_step)
    kept = benjamini_hochberg(found.p_values, alpha)
    columns = (part[kept].tolist() for part in (found.indices, found.sizes, found.channels, found.p_values))
    return [change(index, len(rows) - 1, "jump", *rest) for index, *rest in zip(*columns, strict=True)]
