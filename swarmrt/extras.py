"""Imports the libraries of an optional extra, or says how to install them."""

import importlib
from types import ModuleType

from swarmrt.errors import InputError


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, which the extra named `extra` installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs the {extra!r} extra ({error}); "
            f'in a clone of swarmrt, run: pip install ".[{extra}]"'
        ) from None
