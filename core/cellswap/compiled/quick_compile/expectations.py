"""What this folder takes for granted about numba, where a change would otherwise raise no error."""

import inspect

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.datamodel import default_manager
from numba.core.lowering import Lower

from cellswap.compiled.quick_compile.lowering import ARRAY_FIELDS

# With the number of parameters, `self` included. If numba renamed one, ours would silently not be called.
_OVERRIDDEN = {
    JITCodeLibrary: {
        "_optimize_functions": 2,
        "add_ir_module": 2,
        "finalize": 1,
        "get_pointer_to_function": 2,
    },
    Lower: {"lower_getitem": 6, "lower_setitem": 5, "delvar": 2},
    Compiler: {"compile_extra": 2, "define_pipelines": 1},
    Flags: {"values": 1},
}


def check_numba() -> None:
    """Raises TypeError or AttributeError, with the first thing that is not as expected."""
    for base, methods in _OVERRIDDEN.items():
        for name, parameters in methods.items():
            if len(inspect.signature(getattr(base, name)).parameters) != parameters:
                raise TypeError(f"{base.__name__}.{name} takes other parameters")
    array = default_manager[types.float64[::1]]
    if [array.get_field_position(name) for name in ARRAY_FIELDS] != list(range(array.field_count)):
        raise TypeError("an array has other fields")
