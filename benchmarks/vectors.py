"""Reads the compiled code of the hot kernels, to see which of their loops are vectorised."""

import inspect
import json
import os
import pkgutil
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.results import Request, Row, Table
from benchmarks.scenes import record_scene

HOT_KERNELS = (
    "perception.cloud:remember_points",
    "planner.obstacles:mark_obstacles",
    "planner.obstacles:mark_planes",
    "safety.solids:solid_length",
    "planner.neighbours:mark_neighbours",
    "safety.tubes:first_meeting",
    "protocol.plan:fill_knots",
    "protocol.plan:sample_plan",
    "perception.tracks:add_neighbours",
    "planner.choose:rate_paths",
    "safety.free_space:is_hidden",
    "world.sensors.scan:_append_shell",
)
_VECTOR_LOOP = re.compile(r"^vector\.body[\w.]*:.*?\n\n", re.MULTILINE | re.DOTALL)
_ARITHMETIC = re.compile(r"= f(?:add|sub|mul|div|cmp) [a-z ]*<(\d+) x (?:float|double)>")


def hot_loops(_: Request) -> Iterator[Table]:
    # numba keeps no readable code for what it loads from its cache, so all is compiled anew.
    with tempfile.TemporaryDirectory() as cache:
        rows = subprocess.check_output(
            [sys.executable, "-m", __name__],
            cwd=Path(__file__).parent.parent,
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
        )
    method = (
        "Loops that do floating-point arithmetic on vectors, in each kernel's optimised LLVM code "
        "for this processor. Loops that only fill or copy are not counted."
    )
    yield Table("vectors", method, json.loads(rows))


def kernel_named(name: str) -> Any:
    """The compiled function itself, without the wrapper that `direct` puts round it."""
    found = pkgutil.resolve_name(f"swarmrt.{name}")
    return inspect.unwrap(found, stop=lambda function: hasattr(function, "overloads"))


def vector_loops(kernel: Any) -> Row:
    compiled = kernel.overloads[kernel.signatures[0]]
    code = str(compiled.library.get_function(compiled.fndesc.mangled_name))
    lanes = [set(map(int, _ARITHMETIC.findall(loop))) for loop in _VECTOR_LOOP.findall(code)]
    widths = [max(found) for found in lanes if found]
    return {"vector_loops": len(widths), "most_lanes": max(widths, default=1)}


if __name__ == "__main__":
    record_scene(181, 1)
    print(json.dumps([{"kernel": name} | vector_loops(kernel_named(name)) for name in HOT_KERNELS]))
