"""Reads the compiled code of the hot kernels, to see which of their loops are vectorised."""

import pkgutil
import re
from collections.abc import Iterator
from typing import Any

import numba

from benchmarks.results import Request, Row, Table
from benchmarks.scenes import record_scene

HOT_KERNELS = (
    "planner.cloud:_place",
    "planner.obstacles:mark_obstacles",
    "planner.obstacles:mark_planes",
    "planner.obstacles:free_length",
    "planner.neighbours:mark_neighbours",
    "planner.neighbours:first_conflict",
    "planner.plan:fill_knots",
    "planner.plan:sample_plan",
    "planner.tracks:_find_strangers",
    "planner.choose:choose_path",
    "planner.view:unhidden_length",
    "world.sensors:_append_shell",
)
_VECTOR_LOOP = re.compile(r"^vector\.body[\w.]*:.*?\n\n", re.MULTILINE | re.DOTALL)
_ARITHMETIC = re.compile(r"= f(?:add|sub|mul|div|cmp) [a-z ]*<(\d+) x (?:float|double)>")


def hot_loops(_: Request) -> Iterator[Table]:
    record_scene(181, 1)  # a flight shows with which types each kernel is called
    rows = [
        {"kernel": f"`{name}`"} | vector_loops(pkgutil.resolve_name(f"swarmrt.{name}"))
        for name in HOT_KERNELS
    ]
    method = (
        "Loops that do floating-point arithmetic on vectors, in each kernel's optimised LLVM code "
        "for this processor. Loops that only fill or copy are not counted."
    )
    yield Table("vectors", method, rows)


def vector_loops(kernel: Any) -> Row:
    code = _optimised_code(kernel)
    lanes = [set(map(int, _ARITHMETIC.findall(loop))) for loop in _VECTOR_LOOP.findall(code)]
    widths = [max(found) for found in lanes if found]
    return {"vector_loops": len(widths), "most_lanes": max(widths, default=1)}


def _optimised_code(kernel: Any) -> str:
    """Compile anew, since numba keeps no readable code for what it loads from its cache."""
    options = {name: value for name, value in kernel.targetoptions.items() if name != "nopython"}
    fresh, signature = numba.njit(**options)(kernel.py_func), kernel.signatures[0]
    fresh.compile(signature)
    compiled = fresh.overloads[signature]
    return str(compiled.library.get_function(compiled.fndesc.mangled_name))
