"""Changes in a whole record, by ordinary Benjamini-Hochberg."""

from numpy.typing import ArrayLike

from ..core.arguments import WIDEST, as_rows, between, half_window, known_noise, one_of, rate_of_error
from ..core.compiled import Floats
from ..core.events import Change, Kind, change
from ..core.fdr import benjamini_hochberg
from ..core.noise import GaussianNoise
from ..core.scales import Bandwidth
from ..methods import METHODS, Method, srsara
from . import candidates, peak_merging

_SHORTEST = 6


def detect(
    y: ArrayLike,
    method: Method = "mstem",
    bandwidth: Bandwidth | None = None,
    alpha: float = 0.05,
    noise: GaussianNoise | None = None,
    *,
    kind: Kind | None = None,
) -> list[Change]:
    """The changes in a whole record, in order. With no options: jumps and slope breaks, at any scale.

    Args:
        y: A list, an array or a pandas object, of shape (n,) or (n, channels). Indices are positions in it.
        method: "dstem", "mstem", "sara" or "srsara". The other arguments are those of its streaming class.

    >>> import numpy as np
    >>> y = np.repeat([0.0, 4.0, 1.0], [20, 300, 180]) + np.random.default_rng(0).normal(size=500)
    >>> [(c.index, c.direction) for c in detect(y, method="dstem", bandwidth=6)]
    [(19, 'up'), (320, 'down')]
    """
    return judge(as_rows(y), method, bandwidth, alpha, noise, kind)


def judge(
    rows: Floats,
    method: str,
    bandwidth: Bandwidth | None,
    alpha: float,
    noise: GaussianNoise | None,
    kind: Kind | None,
    least_step: float = 0,
) -> list[Change]:
    """`detect`, with the floor on the noise that prices need."""
    usual = METHODS[one_of("method", method, METHODS)].bandwidth
    bandwidth, alpha, noise = usual if bandwidth is None else bandwidth, rate_of_error(alpha), known_noise(noise)
    if one_of("kind", kind, ("jump", "slope", None)) and method != "mstem":
        raise ValueError(f'kind needs method="mstem", got {method!r}')
    if method in ("dstem", "mstem"):
        order = 1 if method == "dstem" else 2
        if bandwidth == "auto":
            scales = peak_merging.automatic(len(rows), order)
        else:
            scales = [(order, between("bandwidth", bandwidth, 0.5, WIDEST, '"auto"'))]
        return (
            peak_merging.Extrema(rows, scales, noise, least_step).changes(alpha, kind) if len(rows) >= _SHORTEST else []
        )
    half = half_window(bandwidth)
    if method == "srsara":
        srsara.require_white(noise)
    if len(rows) < _SHORTEST:
        return []
    found = (
        candidates.rank_sums(rows, half)
        if method == "srsara"
        else candidates.mean_differences(rows, half, noise, least_step)
    )
    kept = benjamini_hochberg(found.p_values, alpha)
    columns = (part[kept].tolist() for part in (found.indices, found.sizes, found.channels, found.p_values))
    return [change(index, len(rows) - 1, "jump", *rest) for index, *rest in zip(*columns, strict=True)]
