"""Load-balancing user association for mmWave MIMO networks: arrays in, decision out.

The names exported here, `cellswap.simulation` and `cellswap.gym` are public. Other submodules are internal.
"""

import importlib
from typing import TYPE_CHECKING

from cellswap.errors import CellswapError, InvalidInputError
from cellswap.model.history import History
from cellswap.model.network import BaseStation, Consumption, DefaultUser, LinkCurve, Network, Policy, User
from cellswap.model.result import Result

__version__ = "1.2.0"
__all__ = [
    "BaseStation",
    "CellswapError",
    "Consumption",
    "DefaultUser",
    "Evaluation",
    "History",
    "InvalidInputError",
    "LinkCurve",
    "Network",
    "Policy",
    "Reports",
    "Result",
    "SlotCsi",
    "User",
    "evaluate",
    "read_csi",
    "read_network",
    "solve",
]

# These load on first use, so that clients and the web process never pay for the compiler or the readers.
_MODULE_OF = {
    "Evaluation": "cellswap.solving.evaluation",
    "Reports": "cellswap.model.reports",
    "SlotCsi": "cellswap.formats.slots",
    "evaluate": "cellswap.solving.evaluation",
    "read_csi": "cellswap.formats.files",
    "read_network": "cellswap.formats.files",
    "solve": "cellswap.solving.solver",
}

if TYPE_CHECKING:
    from cellswap.formats.files import read_csi, read_network
    from cellswap.formats.slots import SlotCsi
    from cellswap.model.reports import Reports
    from cellswap.solving.evaluation import Evaluation, evaluate
    from cellswap.solving.solver import solve
else:

    def __getattr__(name: str) -> object:
        if name == "simulation":
            return importlib.import_module("cellswap.simulation")
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'cellswap' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_MODULE_OF[name]), name)
        return globals()[name]
