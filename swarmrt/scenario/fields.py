"""The building blocks of the scenario's sections."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from swarmrt.protocol.records import MAX_COORDINATE_M

MAX_DRONES = 5000
MAX_OBSTACLES = 50_000
MAX_FAULTS = 1000
MAX_PADS = 5000
MAX_ORDERS = 1_000_000
MAX_SECONDS = 1e7
# Enough for any map projection of the Earth.
MAX_PLACE_M = 1e8

Coordinate = Annotated[float, Field(ge=-MAX_PLACE_M, le=MAX_PLACE_M)]
Length = Annotated[float, Field(gt=0, le=2 * MAX_COORDINATE_M)]
Seconds = Annotated[float, Field(ge=0, le=MAX_SECONDS)]
Period = Annotated[float, Field(gt=0, le=MAX_SECONDS)]
Share = Annotated[float, Field(ge=0, le=1)]
DroneId = Annotated[int, Field(ge=0, lt=2**53)]
DroneCount = Annotated[int, Field(ge=1, le=MAX_DRONES)]
FileName = Annotated[str, Field(min_length=1, max_length=4096, pattern=r"^[^\x00]*$")]
Pair = Annotated[list[Coordinate], Field(min_length=2, max_length=2)]
Triple = Annotated[list[Coordinate], Field(min_length=3, max_length=3)]
Area = Annotated[list[Pair], Field(min_length=2, max_length=2)]
Volume = Annotated[list[Triple], Field(min_length=2, max_length=2)]


class Section(BaseModel):
    """Unknown keys, other types, NaN and infinity are all refused."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)
