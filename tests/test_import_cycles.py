"""No module imports itself by way of others, even inside a function or only for its types."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imports_by_module(root, package):
    files = {
        ".".join(file.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): file
        for file in (root / package).rglob("*.py")
    }
    del files[package]  # it imports its public names only when they are first used
    return {name: set(imported_by(file)) & files.keys() for name, file in files.items()}


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (one.name for one in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{one.name}" for one in node.names)


def check(root, package):
    graphlib.TopologicalSorter(imports_by_module(root, package)).prepare()


def test_there_is_no_cycle():
    check(ROOT, "swarmrt")


@pytest.mark.parametrize(
    "back", ["def late():\n    import pack.a", "if TYPE_CHECKING:\n    from pack.a import Thing"]
)
def test_a_hidden_cycle_is_found(tmp_path, back):
    (tmp_path / "pack").mkdir()
    (tmp_path / "pack/__init__.py").touch()
    (tmp_path / "pack/a.py").write_text("from pack import b")
    (tmp_path / "pack/b.py").write_text(back)
    with pytest.raises(graphlib.CycleError):
        check(tmp_path, "pack")
