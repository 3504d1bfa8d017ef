"""Leave a routine as LLVM code for kernels to link, with no machine code of its own.

numba optimises and assembles each function together with all that it calls, and then does so
again for each caller. That was most of the wait for a first fit.
"""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _ForLinking(JITCodeLibrary):  # type: ignore[misc]
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _RoutineCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _ForLinking(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


# This rests on numba's internals, so a release that has not been tried takes the slow way.
ROUTINE_OPTIONS = (
    {"pipeline_class": _RoutineCompiler} if numba.version_info.short <= (0, 68) else {}
)
