"""Imports the libraries of an optional extra, or says how to install them."""

import importlib.util
from types import ModuleType

from swarmrt.errors import InputError


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, which the extra named `extra` installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise _missing(extra, str(error)) from None


def check_installed(package: str, extra: str) -> None:
    """The same check, for a package that only another process is to load."""
    if importlib.util.find_spec(package) is None:
        raise _missing(extra, f"No module named {package!r}")


def _missing(extra: str, cause: str) -> InputError:
    return InputError(
        f"this needs the {extra!r} extra ({cause}); "
        f'in a clone of swarmrt, run: pip install ".[{extra}]"'
    )
