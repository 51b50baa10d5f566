"""Load-balancing user association for mmWave MIMO networks: arrays in, decision out.

The names exported here are the library's public surface. Its submodules are internal.
"""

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
]
