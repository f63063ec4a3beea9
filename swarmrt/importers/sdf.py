"""The solid parts of a Gazebo world or model, each with where it stands. Nothing is downloaded."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np
from scipy.spatial.transform import Rotation

from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array
from swarmrt.text import read_text

_SEARCH_VARIABLES = ("GZ_SIM_RESOURCE_PATH", "IGN_GAZEBO_RESOURCE_PATH", "GAZEBO_MODEL_PATH")
# Gazebo's stock light and floor, which a scenario has anyway.
_STOCK = re.compile(r"(model://|.*/models/)(sun|ground[_ ]plane)/?", re.IGNORECASE)
_DEEPEST = 16


class Part(NamedTuple):
    name: str
    shape: Element  # what a <geometry> holds
    pose: Array  # (4, 4), in the world
    file: Path  # where it is described


class World:
    def __init__(self, path: Path, note: Callable[[str], None]) -> None:
        self._path, self._missing = path, list[str]()
        root = _parse(path)
        world = root.find("world")
        self._world = root if world is None else world
        # A world that was saved from Gazebo has its models' true places here.
        self._saved = {one.get("name"): one for one in self._world.findall("state/model")}
        self.parts = list(self._parts_in(self._world, np.eye(4), path, ()))
        if self._missing:
            raise InputError(
                f"{path}: these models would need a download: {', '.join(self._missing)}; "
                f"put them in a folder models beside it, or in one of {_SEARCH_VARIABLES[0]}"
            )
        for tag in ("actor", "population"):
            if names := [one.get("name", "") for one in self._world.findall(tag)]:
                note(f"{path}: each <{tag}> was left out: {', '.join(names)}")

    @property
    def origin(self) -> dict[str, float] | None:
        place = self._world.find("spherical_coordinates")
        if place is None or numbers(place, "heading_deg", [0])[0]:
            return None
        tags = {"lat": "latitude_deg", "lon": "longitude_deg", "alt": "elevation"}
        return {key: numbers(place, tag, [0])[0] for key, tag in tags.items()}

    def locate(self, uri: str, file: Path) -> Path | None:
        """A model's folder or a mesh, if it is on this machine."""
        name = unquote(uri.strip())
        if name.startswith(("http://", "https://")):
            name = name.partition("/models/")[2]
        name = re.sub("^(model|package|file)://", "", name)
        listed = os.pathsep.join(os.environ.get(one, "") for one in _SEARCH_VARIABLES)
        beside = self._path.parent
        folders = [file.parent, file.parent.parent, beside, beside / "models", beside / "../models"]
        folders += map(Path, filter(None, listed.split(os.pathsep)))
        return next(filter(os.path.exists, (one / name for one in folders)), None) if name else None

    def _parts_in(
        self, scope: Element, frame: Array, file: Path, names: tuple[str, ...]
    ) -> Iterator[Part]:
        """`scope` is a world or a model, whose own frame is `frame`."""
        if len(names) > _DEEPEST:
            raise InputError(f"{file}: the model {names[-1]} includes itself")
        for child in scope:
            if child.tag not in ("model", "include", "link"):
                continue
            name, pose = _name_of(child), frame @ _pose_in(scope, child)
            if scope is self._world and name in self._saved:
                pose = _pose_of(self._saved[name])
            if child.tag == "model":
                yield from self._parts_in(child, pose, file, (*names, name))
            elif child.tag == "include":
                yield from self._included(child, pose, file, (*names, name))
            else:
                for solid in child.findall("collision") or child.findall("visual"):
                    own = frame @ _pose_in(scope, solid) if _base(solid) else pose @ _pose_of(solid)
                    for shape in solid.findall("geometry/*"):
                        yield Part("::".join((*names, name)), shape, own, file)

    def _included(
        self, include: Element, pose: Array, file: Path, names: tuple[str, ...]
    ) -> Iterator[Part]:
        uri = include.findtext("uri", "").strip()
        found = self.locate(uri, file)
        if found is None:
            if not (_STOCK.fullmatch(unquote(uri)) or uri in self._missing):
                self._missing.append(uri)
            return
        if found.is_dir():
            config = found / "model.config"
            listed = _parse(config).findall("sdf") if config.is_file() else []
            found /= (listed[-1].text or "").strip() if listed else "model.sdf"
        for model in _parse(found).findall("model"):
            own = pose @ _pose_of(model) if include.find("pose") is None else pose
            yield from self._parts_in(model, own, found, names)


def numbers(parent: Element, tag: str, default: list[float]) -> list[float]:
    text = parent.findtext(tag, "")
    try:
        values = [float(word) for word in text.split()] or default
    except ValueError:
        values = []
    if len(values) != len(default) or not np.isfinite(values).all():
        raise InputError(f"<{tag}> should hold {len(default)} numbers, not {text.strip()[:80]!r}")
    return values


def _parse(path: Path) -> Element:
    # Gazebo accepts prefixes that no namespace declares, and text before the declaration.
    text = re.sub(r"<\?xml.*?\?>|<!--.*?-->", _line_ends, read_text(path), flags=re.DOTALL)
    if "<xacro:" in text or "<%" in text or "<!ENTITY" in text:
        raise InputError(f"{path}: it is a template; expand it to plain SDF first")
    text = re.sub(r"(</?\w+|\s\w+):(?=\w+[\s=>/])(?![^<>]*<)", r"\1_", text)
    try:
        root = fromstring(text)
    except ParseError as error:
        raise InputError(f"{path}: not valid XML: {error}") from None
    if root.tag not in ("sdf", "model", "gazebo"):
        raise InputError(f"{path}: it is not SDF, but <{root.tag[:40]}>")
    return root


def _line_ends(found: re.Match[str]) -> str:
    return "\n" * found[0].count("\n")


def _name_of(element: Element) -> str:
    uri = element.findtext("uri", "").strip().rstrip("/")
    return element.get("name") or element.findtext("name") or uri.rpartition("/")[2]


def _base(element: Element) -> str:
    """The frame that its pose is relative to; empty for its parent's."""
    pose = element.find("pose")
    named = "" if pose is None else pose.get("relative_to", "")
    return named or element.get("attached_to", "")


def _pose_in(scope: Element, element: Element) -> Array:
    pose = _pose_of(element)
    for _ in range(_DEEPEST):
        base = _base(element) or (element.findtext("child", "") if element.tag == "joint" else "")
        if base in ("", "world", "__model__"):
            return pose
        found = next((one for one in scope if _name_of(one) == base.strip()), None)
        if found is None:
            break
        element, pose = found, _pose_of(found) @ pose
    raise InputError(f"the frame {base!r} of {_name_of(element)} cannot be found")


def _pose_of(element: Element) -> Array:
    pose, given = np.eye(4), element.find("pose")
    if given is None:
        return pose
    if given.get("rotation_format") == "quat_xyzw":
        values = numbers(element, "pose", [0, 0, 0, 0, 0, 0, 1])
        turn = Rotation.from_quat(values[3:] if any(values[3:]) else [0, 0, 0, 1])
    else:
        values = numbers(element, "pose", [0] * 6)
        turn = Rotation.from_euler("xyz", values[3:], degrees=given.get("degrees") in ("true", "1"))
    pose[:3, :3], pose[:3, 3] = turn.as_matrix(), values[:3]
    return pose
