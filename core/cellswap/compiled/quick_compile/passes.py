"""numba's compiler, without the passes that kernels have no use for."""

import operator
from typing import Any

from numba.core import ir, typed_passes, untyped_passes
from numba.core.compiler import Compiler, DefaultPassBuilder, Flags
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.cpython.builtins import do_minmax
from numba.extending import intrinsic

from cellswap.compiled.quick_compile.lowering import LeanLower

# So a kernel cannot hold a closure, a comprehension or a `with`.
_UNUSED = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
    typed_passes.NativeLowering,
)


def _extreme(comparison: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return do_minmax(context, builder, signature.args, arguments, comparison)

    def extreme(typing: Any, first: Any, second: Any) -> Any:
        return typing.unify_types(first, second)(first, second), lower

    return intrinsic(extreme)


_DIRECT = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class _DirectExtremes(FunctionPass):  # type: ignore[misc]
    """`min` and `max` take two numbers here. numba would compile a function for each mix of types."""

    _name = "cellswap_direct_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                name = assignment.value
                if isinstance(name, ir.Global) and (name.value is min or name.value is max):
                    name.value = _DIRECT[name.value.__name__]
                    name.name = f"direct_{name.name}"
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(typed_passes.BaseNativeLowering):  # type: ignore[misc]
    _name, lowering_class = "cellswap_lowering", LeanLower


_DEFAULT_FLAGS = Flags().values()


class _QuickFlags(Flags):  # type: ignore[misc]
    def values(self) -> Any:
        """The same values, found ten times faster. numba compares them for every operator that it types."""
        return _DEFAULT_FLAGS | self._values


class LeanCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags = _QuickFlags(self.state.flags)

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_LeanLowering, typed_passes.NativeLowering)
        pipeline.add_pass_after(_DirectExtremes, untyped_passes.IRProcessing)
        pipeline.passes = [step for step in pipeline.passes if step[0] not in _UNUSED]
        pipeline.finalize()
        return [pipeline]
