"""Optimising each kernel once for each entry that reaches it.

numba would link, optimise and assemble a kernel, with all that it calls, again at every level of the call
tree. Here a kernel stays LLVM IR, and only an entry gathers its whole tree and makes machine code.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags

# The same values, found ten times faster. numba compares them for every operator that it types.
_DEFAULT_FLAGS = Flags().values()
Flags.values = lambda flags: _DEFAULT_FLAGS | flags._values


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    allocates = False

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if (
                function.blocks
                and function.name.startswith("_ZN")
                and "alwaysinline" not in function.attributes
            ):
                function.attributes.add("noinline")
                # What allocates runs once a solve. Unrolling and vectorising it would only take time.
                if self.allocates:
                    function.attributes.add("optsize")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> SimpleNamespace:
        # Without machine code there is no variable to hold a Python environment, and kernels need none.
        return SimpleNamespace(set_env=lambda *_: None)


class _EntryLibrary(JITCodeLibrary):  # type: ignore[misc]
    _linking_libraries: list[Any]

    def finalize(self) -> None:
        # Callers come before their callees, since the linker drops what nothing calls yet.
        order: dict[Any, None] = {}

        def visit(library: Any) -> None:
            if library not in order:
                for callee in library._linking_libraries if isinstance(library, _KernelLibrary) else ():
                    visit(callee)
                order[library] = None

        for library in self._linking_libraries:
            visit(library)
        self._linking_libraries = list(reversed(order))
        super().finalize()

    def _optimize_final_module(self) -> None:
        # A private function can be specialised, or merged into its only caller.
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = "internal"
        super()._optimize_final_module()


class KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.allocates = self.state.flags.nrt
        return super().compile_extra(function)


class EntryCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
