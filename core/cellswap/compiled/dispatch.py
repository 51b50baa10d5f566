"""`functools.singledispatch` for kernels, settled at compile time by the first argument's record class."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from cellswap.compiled.jit import inlined
from cellswap.compiled.record import Record, type_of

_Function = TypeVar("_Function", bound=Callable[..., Any])


def operation(default: _Function) -> _Function:
    """A call compiles to a direct call of the kernel that `implements` it, or else of this body."""
    door: Any = inlined(default)
    fallback = inlined(default)
    door.implementations = {}

    def chosen(kinds: Any) -> Any:
        return door.implementations.get(kinds[0], fallback)

    door.get_call_template = lambda kinds, named: chosen(kinds).get_call_template(kinds, named)
    door.get_overload = lambda kinds: chosen(kinds).get_overload(kinds)
    return cast(_Function, door)


def implements(declared: Any, record: type[Record]) -> Callable[[_Function], _Function]:
    """Put this above a kernel's own decorator."""

    def register(implementation: _Function) -> _Function:
        declared.implementations[type_of(record)] = implementation
        return implementation

    return register
