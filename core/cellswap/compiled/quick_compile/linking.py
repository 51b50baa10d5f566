"""Optimising each kernel once, however many entries reach it.

numba would link, optimise and assemble a kernel, with all that it calls, again at every level of the call
tree. Here a kernel is optimised with only what is inlined into it, and stays LLVM IR. An entry gathers its
whole tree and makes the machine code.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary

from cellswap.compiled.quick_compile.passes import LeanCompiler


class _Library(JITCodeLibrary):  # type: ignore[misc]
    is_inlined = allocates = False

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimise_with_inlined(self) -> None:
        self._link([callee for callee in self._callees(through_kernels=False) if not _stands_alone(callee)])
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)

    def _callees(self, through_kernels: bool) -> list[Any]:
        """Callers come before their callees, since the linker drops what nothing calls yet."""
        order: dict[Any, None] = {}

        def visit(caller: Any) -> None:
            for callee in caller._linking_libraries:
                if callee not in order:
                    if isinstance(callee, _KernelLibrary) and (callee.is_inlined or through_kernels):
                        visit(callee)
                    order[callee] = None

        visit(self)
        return list(reversed(order))

    def _link(self, libraries: list[Any]) -> None:
        for library in libraries:
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)


class _KernelLibrary(_Library):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            # What allocates runs once a solve. Unrolling and vectorising it would only take time.
            if self.allocates and function.blocks and "alwaysinline" not in function.attributes:
                function.attributes.add("optsize")
        super().add_ir_module(module)

    def finalize(self) -> None:
        if not self.is_inlined:
            self._optimise_with_inlined()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> SimpleNamespace:
        # Without machine code there is no variable to hold a Python environment, and kernels need none.
        return SimpleNamespace(set_env=lambda *_: None)


class _EntryLibrary(_Library):
    def finalize(self) -> None:
        self._optimise_with_inlined()
        self._link([callee for callee in self._callees(through_kernels=True) if _stands_alone(callee)])
        # Each entry keeps its own copies, whichever others are loaded beside it.
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = "internal"
        self._final_module.verify()
        self._finalize_final_module()


def _stands_alone(library: Any) -> bool:
    return isinstance(library, _KernelLibrary) and not library.is_inlined


class KernelCompiler(LeanCompiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        library.allocates, library.is_inlined = self.state.flags.nrt, self.state.flags.forceinline
        return super().compile_extra(function)


class EntryCompiler(LeanCompiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
