"""Loads users' functions and classes by name. Only a name ever travels between processes."""

import importlib
import os
import sys
import traceback
from collections.abc import Callable
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from swarmrt.errors import InputError

_LOADING: ContextVar[str | None] = ContextVar("loading", default=None)


def load_code(key: str, reference: str) -> Callable[..., Any]:
    """Run the code behind `module:name` or `/path/file.py:name`, which a scenario's `key` gave."""
    source, _, name = reference.rpartition(":")
    token = _LOADING.set(source)
    try:
        if source.endswith(".py"):
            module = _run_file(source, Path(source).read_bytes())
        else:
            module = importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"{key}: cannot load {source}: {explain(error)}") from error
    finally:
        _LOADING.reset(token)
    term: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(term):
        what = "function" if key == "planner.costs" else "class"
        raise InputError(f"{key}: {source} has no {what} {name} at its top level")
    return term


def refuse_while_loading() -> None:
    """A script that holds a user's code is loaded again for it, and would fly again without end."""
    if _LOADING.get():
        raise InputError(
            'it flies when it is imported; put that part under `if __name__ == "__main__":`'
        )


def explain(error: BaseException) -> str:
    """One line, with the last place in the user's own code."""
    if isinstance(error, InputError):
        return str(error)
    own = str(Path(__file__).parent) + os.sep
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((own, "<", sys.prefix, sys.base_prefix + "/lib"))
    ]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}"


@lru_cache(maxsize=64)
def _run_file(path: str, code: bytes) -> ModuleType:
    """The code is part of the cache's key, so an edited file is loaded afresh."""
    module = ModuleType(f"swarmrt_user_{hash((path, code)) % 2**64:x}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # dataclasses look their module up there
    if (folder := str(Path(path).parent)) not in sys.path:
        sys.path.append(folder)  # as a script can, it may import the files beside it
    exec(compile(code, path, "exec"), vars(module))
    return module
