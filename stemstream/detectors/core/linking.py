"""Compiling a function no further than its callers need.

numba optimises every function and makes machine code of it, and does both again in each caller. Only the
entry point's is run, and the rest is half of the time that a first start takes. Leaving it out needs private parts of
numba, so `compiled.py` imports this only with the versions that are tested.
"""

from typing import Any

import numba
from numba.core import codegen, compiler
from numba.core.types.misc import unliteral


class _Codegen:
    """numba's own, for a library that has no machine code."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """It stays in LLVM's intermediate form until it is linked into an entry point."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Library(_Codegen(self.state.targetctx.codegen()), function.__qualname__)
        return super().compile_extra(function)


def for_linking(function: Any, **options: Any) -> Any:
    """`numba.njit`, for a function that only compiled code calls. It is cached as a part of its callers."""
    dispatcher = numba.njit(pipeline_class=_Compiler, **options)(function)
    template = dispatcher.get_call_template
    # Or it would be compiled once more for each constant that it is called with.
    dispatcher.get_call_template = lambda given, named: template([unliteral(each) for each in given], named)
    return dispatcher
