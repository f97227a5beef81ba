"""How the per-sample code is compiled, and how its state is declared."""

import gc
import logging
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numba.core.event
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array. Compiled code reads and writes its fields as attributes."""

Function = TypeVar("Function", bound=Callable[..., Any])

_DETECTORS = Path(__file__).parents[1]
_CAN_LINK = (0, 61) <= numba.version_info.short <= (0, 68)
"""The versions with which `linking.py` is tested. With any other, compiling is slower."""


@cache
def source_stamp(*folders: Path) -> int:
    """A checksum of the code in `folders`, or with none, of all the detectors' code."""
    files = {path for folder in folders for path in folder.glob("*.py")} if folders else _DETECTORS.rglob("*.py")
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(files)))


def _compile(function: Function, **options: Any) -> Function:
    # numba's cache watches only a function's own file. It may inline others from its folder and from this one.
    function.__qualname__ += f"_{source_stamp(Path(__file__).parent, Path(function.__code__.co_filename).parent):08x}"
    # The loops never allocate, and reference counts on their arrays would double the cost of a sample.
    options = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True} | options
    if options["no_cpython_wrapper"] and _CAN_LINK:
        from .linking import for_linking

        return cast(Function, for_linking(function, **options))
    dispatcher = numba.njit(**options)(function)
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # Neither the package's folder nor the user's home can be written to.
        _Announcer.can_cache = False
    return cast(Function, dispatcher)


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls. Like all that follow, it must allocate nothing."""
    return _compile(function, no_cpython_wrapper=False)


def compiled(function: Function) -> Function:
    """Compile a function that only compiled code may call. Leaving out its wrappers saves compile time."""
    return _compile(function)


def for_python(function: Function) -> Function:
    """An entry point with the code of a function that is `compiled`."""
    return entry_point(function.py_func)  # type: ignore[attr-defined, no-any-return]


def inlined(function: Function) -> Function:
    """Compile a function that runs for every sample into its callers."""
    return _compile(function, forceinline=True, fastmath={"contract"})


def view(function: Function) -> Function:
    """Like `inlined`, for a function that returns a slice, which numba allows only if it is pasted in."""
    return _compile(function, inline="always")


def vectorised(function: Function) -> Function:
    """Like `inlined`, for a sum over finite numbers, which may be taken in any (fixed) order."""
    return _compile(function, forceinline=True, fastmath={"reassoc", "contract", "nsz", "nnan"})


class _NotCached(Exception):
    pass


class _Announcer(numba.core.event.Listener):  # type: ignore[misc]
    """Says that there will be a pause, and shortens it by a tenth: the compiler makes no garbage worth collecting."""

    said, can_cache, may_compile = False, True, True
    _paused_by: Any = None

    def on_start(self, event: Any) -> None:
        if not event.data["dispatcher"].py_func.__module__.startswith("stemstream"):
            return
        if not self.may_compile:
            raise _NotCached
        if gc.isenabled():
            self._paused_by = event.data["dispatcher"]
            gc.disable()
        if not self.said:
            self.said = True
            log = logging.getLogger("stemstream")
            if self.can_cache:
                log.info("compiling, which takes some seconds and happens only once")
            else:
                log.warning("compiling at every start; to keep the result, set NUMBA_CACHE_DIR to a writable folder")

    def on_end(self, event: Any) -> None:
        if event.data["dispatcher"] is self._paused_by:
            self._paused_by = None
            gc.enable()


numba.core.event.register("numba:compile", _Announcer())


@contextmanager
def only_if_cached() -> Iterator[None]:
    """Leave the block as soon as it needs code that has not been compiled before."""
    _Announcer.may_compile = False
    try:
        with suppress(_NotCached):
            yield
    finally:
        _Announcer.may_compile = True


def record(**fields: Any) -> np.dtype[np.void]:
    """The type of a state record with these named fields."""
    return np.dtype(list(fields.items()), align=True)


def records(dtype: np.dtype[np.void], shape: int | tuple[int, ...] = 1, /, **values: Any) -> Array:
    """An array of records that are zero but for `values`."""
    array = np.zeros(shape, dtype)
    for name, value in values.items():
        array[name] = value
    return array


def constant(array: Array) -> Array:
    """Mark an array as derived from the settings: streams share it, and a snapshot leaves it out."""
    array.flags.writeable = False
    return array
