"""A detector's state as named plain arrays, to be saved and restored."""

from collections.abc import Iterator, Mapping
from typing import Any

from .compiled import Array

Snapshot = dict[str, Array]


def take(state: Any, prefix: str = "") -> Snapshot:
    """The arrays in a tree of named tuples that change as samples arrive. They are not copied."""
    return dict(_arrays(state, prefix))


def restore(state: Any, saved: Mapping[str, Array], prefix: str = "") -> None:
    """Fill a state that was made with the same settings. Records are matched by field name."""
    for name, array in _arrays(state, prefix):
        if name not in saved or saved[name].shape != array.shape:
            raise ValueError(f"the saved state has no {name} of shape {array.shape}")
        if array.dtype.names is None or array.dtype == saved[name].dtype:
            array[...] = saved[name]
        else:
            for field in set(array.dtype.names) & set(saved[name].dtype.names or ()):
                array[field] = saved[name][field]


def _arrays(state: Any, prefix: str) -> Iterator[tuple[str, Array]]:
    for name, part in zip(state._fields, state, strict=True):
        if isinstance(part, tuple):
            yield from _arrays(part, f"{prefix}{name}.")
        elif part.flags.writeable and name != "scratch":
            yield prefix + name, part
