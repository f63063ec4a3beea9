"""A flight in latitude and longitude: GeoJSON for GIS programs, and KML for Google Earth."""

import json
from collections.abc import Iterator
from typing import BinaryIO
from xml.etree.ElementTree import Element, ElementTree, SubElement

from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array
from swarmrt.results.reader import RunFolder
from swarmrt.scenario.geodesy import to_degrees
from swarmrt.text import printable_line

_MAX_SAMPLES = 500_000
# Of a degree, which is a tenth of a millimetre.
_DECIMALS = 9


def write_geojson(run: RunFolder, file: BinaryIO) -> None:
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": places},
            "properties": {"id": drone_id, "times_s": times_s.round(2).tolist()},
        }
        for drone_id, times_s, places in _paths(run)
    ]
    file.write(json.dumps({"type": "FeatureCollection", "features": features}).encode())


def write_kml(run: RunFolder, file: BinaryIO) -> None:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document, scenario = SubElement(root, "Document"), run.resolved.scenario
    SubElement(document, "name").text = printable_line(scenario.name)
    # An origin without an altitude would put most flights under the terrain.
    mode = "absolute" if scenario.world.origin and scenario.world.origin.alt else "relativeToGround"
    for drone_id, _, places in _paths(run):
        mark = SubElement(document, "Placemark")
        SubElement(mark, "name").text = f"drone {drone_id}"
        line = SubElement(mark, "LineString")
        SubElement(line, "altitudeMode").text = mode
        text = " ".join(f"{lon:.9f},{lat:.9f},{alt:.4f}" for lon, lat, alt in places)
        SubElement(line, "coordinates").text = text
    ElementTree(root).write(file, encoding="utf-8", xml_declaration=True)


def _paths(run: RunFolder) -> Iterator[tuple[int, Array, list[list[float]]]]:
    origin = run.resolved.scenario.world.origin
    if origin is None:
        raise InputError(
            f"{run.path}: its scenario does not say where on Earth it is; "
            "add world.origin = { lat = ..., lon = ..., alt = ... } to its scenario.toml"
        )
    tracks = run.tracks(_MAX_SAMPLES)
    for column, drone_id in enumerate(run.recording.ids):
        places = to_degrees(origin, tracks.positions[:, column]).round(_DECIMALS)
        places[:, 2] = places[:, 2].round(4)
        yield drone_id, tracks.times_s, places.tolist()
