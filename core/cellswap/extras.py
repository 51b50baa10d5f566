"""Optional dependencies."""

import importlib
from types import ModuleType

from cellswap.errors import MissingExtraError


def require_extra(module: str, extra: str) -> ModuleType:
    """Import a module that comes with one of the distribution's extras."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f'{error.name or module} is not installed; in the cellswap checkout run pip install ".[{extra}]"'
        ) from None
