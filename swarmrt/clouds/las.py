"""Surveys in LAS and LAZ, read by laspy."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from swarmrt.clouds import body
from swarmrt.clouds.geometry import Geometry
from swarmrt.errors import InputError
from swarmrt.extras import require

_POINTS_AT_ONCE = 1_000_000
# The standard's classes of low and high noise, such as birds.
_NOISE = (7, 18)
# GeoTIFF's keys for the kind of coordinates and for their units, and its codes for units.
_MODEL, _GEOGRAPHIC, _LEVEL_UNIT, _HEIGHT_UNIT = 1024, 2, 3076, 4099
_UNITS_M = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}
_WKT_UNIT = re.compile(r'UNIT\["[^"]*(?:met|f[oe]+t)[^"]*",\s*([\d.]+)', re.IGNORECASE)


def read_survey(path: Path) -> Geometry:
    laspy = require("laspy", "maps")
    try:
        with laspy.open(path) as reader:
            claimed, units_m = reader.header.point_count, _units_m(reader.header)
            body.refuse_too_many(claimed)
            points, held, kept = np.empty((claimed, 3)), 0, 0
            for chunk in reader.chunk_iterator(_POINTS_AT_ONCE):
                is_real = ~(
                    np.isin(chunk.classification, _NOISE) | np.asarray(chunk.withheld, bool)
                )
                real = np.column_stack([chunk.x, chunk.y, chunk.z])[is_real]
                points[kept : kept + len(real)] = real
                held, kept = held + len(chunk), kept + len(real)
    except (InputError, OSError):
        raise
    except Exception as error:  # laspy, and each of its decompressors, has its own
        raise InputError(f"it is damaged or truncated: {str(error)[:200]}") from None
    if held < claimed:
        raise body.truncated(claimed, held)
    points[:kept, 2] *= units_m[1] / units_m[0]
    return Geometry(points[:kept], unit_m=units_m[0])


def _units_m(header: Any) -> tuple[float, float]:
    """Of x and y, and of z."""
    records = [*header.vlrs, *(header.evlrs or ())]
    keys = {key.id: key.value_offset for one in records for key in getattr(one, "geo_keys", ())}
    wkt = next((one.string for one in records if getattr(one, "record_id", 0) == 2112), "")
    is_projected = re.search("PROJC|LOCAL_CS|ENGCRS", wkt) or "GEOG" not in wkt
    if keys.get(_MODEL) == _GEOGRAPHIC or not is_projected:
        raise InputError("it is in degrees; reproject it to metres, such as its UTM zone")
    level, _, vertical = re.split("(VERT_CS|VERTCRS|$)", wkt, maxsplit=1)
    level_m = float([_UNITS_M.get(keys.get(_LEVEL_UNIT, 0), 1.0), *_WKT_UNIT.findall(level)][-1])
    height_m = [_UNITS_M.get(keys.get(_HEIGHT_UNIT, 0), level_m), *_WKT_UNIT.findall(vertical)][-1]
    return level_m, float(height_m)
