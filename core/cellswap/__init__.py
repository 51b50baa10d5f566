"""Load-balancing user association for mmWave MIMO networks: arrays in, decision out.

The names exported here are the library's public surface. Its submodules are internal.
"""

from typing import TYPE_CHECKING

from cellswap.errors import CellswapError, InvalidInputError
from cellswap.history import History
from cellswap.network import BaseStation, Network, Policy, User
from cellswap.result import Result

__all__ = [
    "BaseStation",
    "CellswapError",
    "History",
    "InvalidInputError",
    "Network",
    "Policy",
    "Result",
    "User",
    "solve",
]

if TYPE_CHECKING:
    from cellswap.solver import solve
else:

    def __getattr__(name: str) -> object:
        # The compiler loads on first use, so that clients and the web process never pay for it.
        if name != "solve":
            raise AttributeError(f"module 'cellswap' has no attribute {name!r}")
        from cellswap.solver import solve

        globals()["solve"] = solve
        return solve
