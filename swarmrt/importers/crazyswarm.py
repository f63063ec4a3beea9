"""The fleet in a Crazyswarm2 `crazyflies.yaml`."""

import re
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import yaml

from swarmrt.errors import InputError
from swarmrt.text import read_text


class _Loader(yaml.SafeLoader):
    """PyYAML lets a repeated key replace the first, which would lose a copied robot."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        None, None, f"{key.value} is repeated", key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def read_fleet(path: Path, altitude_m: float, note: Callable[[str], None]) -> list[dict[str, Any]]:
    """The enabled robots after take-off. Each one's id is the number that ends its name."""
    robots = _robots(path)
    starts = {}
    for name, robot in robots.items():
        key = f"{path}: robots.{name}"
        if not isinstance(robot, dict):
            raise InputError(f"{key}: should have the keys enabled and initial_position")
        if not isinstance(robot.get("enabled", True), bool):
            raise InputError(f"{key}.enabled: should be true or false")
        if robot.get("enabled", True):
            x, y, z = _position(robot.get("initial_position"), f"{key}.initial_position")
            starts[str(name)] = [x, y, round(z + altitude_m, 6)]
    if not starts:
        raise InputError(f"{path}: robots: none is enabled")
    if len(starts) < len(robots):
        note(f"{path}: {len(robots) - len(starts)} of {len(robots)} robots are not enabled")
    ids = [int(found[0]) for name in starts if (found := re.search(r"\d{1,15}$", name))]
    if len(set(ids)) < len(starts):
        ids = list(range(len(starts)))
        note(f"{path}: the names do not end in distinct numbers, so the ids count from 0")
    return [{"id": one, "start": start} for one, start in zip(ids, starts.values(), strict=True)]


def _robots(path: Path) -> dict[Any, Any]:
    # YAML takes the no-break spaces of text from a web page for letters.
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    try:
        document = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{path}: {line}not valid YAML: {error.problem}{hint}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    robots = document.get("robots") if isinstance(document, dict) else None
    if not isinstance(robots, dict):
        raise InputError(f"{path}: robots: a Crazyswarm2 fleet lists its robots by name there")
    return robots


def _position(given: Any, key: str) -> list[float]:
    try:
        # YAML 1.1 takes 1e-2 for a string.
        if (
            isinstance(given, list)
            and [type(one) in (int, float, str) for one in given] == [True] * 3
        ):
            return [float(one) for one in given]
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{key}: should be three numbers with decimal points, such as [0.5, 0.0, 0.0]")
