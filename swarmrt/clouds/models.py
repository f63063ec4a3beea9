"""Meshes in STL, OBJ, COLLADA and glTF, read by trimesh."""

import json
import logging
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np

from swarmrt.clouds.geometry import Geometry
from swarmrt.errors import InputError
from swarmrt.extras import require
from swarmrt.text import decode

SUFFIXES = (".stl", ".obj", ".dae", ".gltf", ".glb")
_COMPRESSIONS = ("KHR_draco_mesh_compression", "EXT_meshopt_compression")


def read_model(path: Path) -> Geometry:
    trimesh, suffix = require("trimesh", "maps"), path.suffix.lower()
    logging.getLogger("trimesh").setLevel(logging.CRITICAL)
    unit_m, up, source = 1.0, "z", path.open("rb")
    with source:
        try:
            if suffix == ".dae":
                require("collada", "maps")
                unit_m, up = _collada_asset(path)
            elif suffix in (".gltf", ".glb"):
                _check_gltf(path)
                up = "y"
            elif suffix == ".obj":
                source = trimesh.util.wrap_as_stream(decode(source.read()))
            beside = trimesh.resolvers.FilePathResolver(str(path))
            scene = trimesh.load_scene(
                source, suffix[1:], resolver=beside, process=False, skip_materials=True
            )
            mesh = scene.to_mesh()
        except InputError:
            raise
        except Exception as error:  # trimesh raises whatever its parsing trips over
            raise InputError(
                f"it is damaged, or not in the format of its name: {str(error)[:200]}"
            ) from None
    if not len(mesh.faces):
        raise InputError("it has no faces; it may be truncated, or not in the format of its name")
    return Geometry(np.asarray(mesh.vertices), np.asarray(mesh.faces, np.int64), unit_m, up)


def _collada_asset(path: Path) -> tuple[float, str]:
    """Its unit, and its up axis, which by that standard is y unless it says otherwise."""
    root = ElementTree.parse(path).getroot()
    unit, up = root.find("{*}asset/{*}unit"), root.findtext("{*}asset/{*}up_axis", "Y_UP")
    metres = "1" if unit is None else unit.get("meter", "1")
    return float(metres.replace(",", ".")), up.strip()[:1].lower()


def _check_gltf(path: Path) -> None:
    """Refuse what trimesh would leave out in silence."""
    data = path.read_bytes()
    if data.startswith(b"glTF"):
        data = data[20 : 20 + int.from_bytes(data[12:16], "little")]
    document = json.loads(data)
    for extension in set(document.get("extensionsUsed", ())) & set(_COMPRESSIONS):
        raise InputError(f"its meshes are compressed ({extension}); export it without that")
    for name in (buffer.get("uri", "data:") for buffer in document.get("buffers", ())):
        if not name.startswith("data:") and not (path.parent / unquote(name)).is_file():
            raise InputError(f"its buffer {name[:200]!r} is not beside it")
