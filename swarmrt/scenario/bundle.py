"""Makes a scenario stand alone, by copying the files that it names into its folder."""

import ast
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from swarmrt.scenario.resolve import Resolved

_ORDERS = "orders-given.csv"


def bundle(resolved: Resolved, folder: Path) -> str:
    """Copy the map, the orders and any code into `folder`. Return TOML that names the copies."""
    world = resolved.scenario.world
    if world.map:
        world = world.model_copy(update=_copy_map(resolved, Path(world.map), folder))
    dispatch = resolved.scenario.dispatch
    if dispatch and dispatch.orders:
        shutil.copyfile(dispatch.orders, folder / _ORDERS)
        dispatch = dispatch.model_copy(update={"orders": _ORDERS})
    homes: dict[Path, str] = {}

    def copy_code(key: str, reference: str) -> str:
        source, _, name = reference.rpartition(":")
        if not source.endswith(".py"):
            return reference
        path, stem = Path(source), "costs" if key.startswith("planner.costs") else "code"
        home = homes.setdefault(path.parent, f"{stem}-{len(homes) + 1}" if homes else stem)
        for file in _with_local_imports(path):
            copy = folder / home / file.relative_to(path.parent)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
        return f"{home}/{path.name}:{name}"

    copies = {"world": world, "dispatch": dispatch}
    scenario = resolved.scenario.model_copy(update=copies).with_code(copy_code)
    return replace(resolved, scenario=scenario).to_toml()


def _copy_map(resolved: Resolved, path: Path, folder: Path) -> dict[str, Any]:
    """Return the keys that name the copy. It needs no extra to read, and no other file."""
    from swarmrt.clouds.cloud import needs_only_itself
    from swarmrt.clouds.ply_writer import write_ply

    points = resolved.obstacles.points
    if needs_only_itself(path) and not resolved.scenario.world.map_fill:
        name = "map.ply" if path.suffix.lower() == ".ply" else "map.pcd"
        shutil.copyfile(path, folder / name)
        return {"map": name}
    if len(points):
        with (folder / "map.ply").open("xb") as file:
            write_ply(file, points)
    name_or_none = "map.ply" if len(points) else None
    return {"map": name_or_none, "map_unit": None, "map_up": None, "map_fill": False}


def _with_local_imports(path: Path) -> list[Path]:
    """A file, and the modules and packages beside it that it comes to import."""
    files = [path]
    for file in files:
        for name in sorted(_imported_names(file) - {"swarmrt"}):
            package = path.parent / name
            is_package = (package / "__init__.py").is_file()
            found = sorted(package.rglob("*.py")) if is_package else [path.parent / f"{name}.py"]
            files += [one for one in found if one.is_file() and one not in files]
    return files


def _imported_names(path: Path) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):  # it is reported if the file is ever loaded
        return set()
    modules = [one.name for node in nodes if isinstance(node, ast.Import) for one in node.names]
    modules += [
        node.module or "" for node in nodes if isinstance(node, ast.ImportFrom) and not node.level
    ]
    return {module.partition(".")[0] for module in modules}
