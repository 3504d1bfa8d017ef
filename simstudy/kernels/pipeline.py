"""A shorter way through numba and LLVM, since compiling is most of the wait for a first fit.

numba optimises and assembles each function together with all that it calls, and then does so
again for each caller. Here a routine stays as LLVM code, and a kernel is optimised once, whole.
The passes for Python that kernels do not use, such as closures and `with`, are left out.
This rests on numba's internals, so `compiling` does without it where they may have changed.
"""

import contextlib
import gc
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types.functions import BaseFunction

_PASSES = {
    *("translate_bytecode", "fixup_args", "ir_processing", "generic_rewrites", "reconstruct_ssa"),
    *("nopython_type_inference", "strip_phis", "inline_overloads"),
    *("native_lowering", "nopython_backend"),
}


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def add_linking_library(self, library: Any) -> None:
        callees = library._linking_libraries if isinstance(library, _Unlinked) else []
        for each in dict.fromkeys([library, *callees]):
            super().add_linking_library(each)

    def finalize(self) -> None:
        self._link_callees(self._final_module)
        self._linking_libraries: list[Any] = []
        super().finalize()

    def _link_callees(self, module: Any) -> Any:
        for callee in dict.fromkeys(self._linking_libraries):
            module.link_in(JITCodeLibrary._get_module_for_linking(callee), preserve=True)
        return module

    def add_ir_module(self, module: Any) -> None:
        if module.name == "wrapper":  # it unpacks Python's arguments: long, and run once a call
            for function in (function for function in module.functions if function.blocks):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()
        passes.run(module, self._pass_builder())

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"  # so that no copy is kept of what has been inlined
        builder = self._pass_builder()
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)

    def _pass_builder(self) -> Any:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        # Lanes are vectors already, and unrolling their loops only makes more code.
        options.loop_unrolling = options.loop_interleaving = False
        options.loop_vectorization = options.slp_vectorization = False
        return llvm.create_pass_builder(self._codegen._tm, options)


class _Unlinked(_Library):
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """Serve a user's own numba function, which expects a routine to bring all that it calls."""
        return self._link_callees(super()._get_module_for_linking().clone())


class RoutineCompiler(Compiler):  # type: ignore[misc]
    """Stops at LLVM code."""

    library: type[_Library] = _Unlinked

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx  # this function's own copy
        context.load_additional_registries = lambda: None  # done already, and asked for very often
        self.state.library = self.library(context.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        # The last marks where arrays are freed.
        kept = _PASSES | ({"ir_legalization"} if self.state.flags.nrt else set())
        pipeline.passes = [entry for entry in pipeline.passes if entry[0].name() in kept]
        return [pipeline]


class KernelCompiler(RoutineCompiler):
    """Links the routines, and optimises the whole."""

    library = _Library

    def compile_extra(self, function: Any) -> Any:
        with _without_collecting(), _remembering_types():
            return super().compile_extra(function)


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextlib.contextmanager
def _remembering_types() -> Iterator[None]:
    """Type each call once. numba's lock keeps anyone else from compiling meanwhile."""
    search, known = BaseFunction.get_call_type, {}

    def recall(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        key = (function, *arguments, *dict(keywords).items())
        if key not in known:
            known[key] = search(function, context, arguments, keywords)
        return known[key]

    BaseFunction.get_call_type = recall
    try:
        yield
    finally:
        BaseFunction.get_call_type = search
