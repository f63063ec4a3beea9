"""The keys of a scenario file. docs/scenario.md describes each."""

from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import Field

from swarmrt.scenario.faults import Fault, LinkQuality
from swarmrt.scenario.fields import (
    MAX_DRONES,
    MAX_FAULTS,
    MAX_OBSTACLES,
    Area,
    Coordinate,
    DroneCount,
    DroneId,
    FileName,
    Length,
    Pair,
    Period,
    Section,
    Share,
    Triple,
    Volume,
)

# The keys that take a user's class, and the names of our own that they take too.
BUILT_IN = {
    "planner.kind": ("primitives",),
    "vehicle.model": ("quadrotor", "ideal", "crazyflow", "rotorpy"),
}


class Cylinder(Section):
    center: Pair
    radius: Length
    height: Length | None = None


class Box(Section):
    center: Triple
    size: Annotated[list[Length], Field(min_length=3, max_length=3)]


class Forest(Section):
    trees: Annotated[int, Field(ge=0, le=MAX_OBSTACLES)] = 0
    cover: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    area: Area | None = None
    diameter: Annotated[list[Length], Field(min_length=2, max_length=2)] = [0.4, 0.8]
    spacing: Length = 0.8
    height: Annotated[list[Length], Field(min_length=2, max_length=2)] | None = None


class World(Section):
    bounds: Volume
    cylinders: Annotated[list[Cylinder], Field(max_length=MAX_OBSTACLES)] = []
    boxes: Annotated[list[Box], Field(max_length=MAX_OBSTACLES)] = []
    forest: Forest | None = None
    map: FileName | None = None


class Vehicle(Section):
    radius: Annotated[float, Field(ge=0.02, le=0.5)] = 0.15
    max_speed: Annotated[float, Field(ge=0.1, le=5)] = 1.0
    max_accel: Annotated[float, Field(ge=0.5, le=10)] = 3.0
    model: FileName = "quadrotor"
    downwash: Annotated[float, Field(ge=1, le=5)] = 1.0


class Sensor(Section):
    kind: Literal["sphere", "lidar", "depth"] = "sphere"
    range: Annotated[float, Field(ge=1, le=30)] = 5.0
    bodies: Literal["tracked", "points"] = "tracked"
    noise: Annotated[float, Field(ge=0, le=0.1)] | None = None
    dropout: Annotated[float, Field(ge=0, le=0.9)] | None = None
    field_of_view: (
        Annotated[list[Annotated[float, Field(ge=30, le=170)]], Field(min_length=2, max_length=2)]
        | None
    ) = None
    yaw_rate: Annotated[float, Field(ge=20, le=360)] = 180.0


class Radio(LinkQuality):
    range: Length | None = None


class Planner(Section):
    kind: FileName = "primitives"
    shield: bool = True
    protocol: Literal["announce", "bare"] = "announce"
    replan_period: Annotated[float, Field(ge=0.2, le=5)] = 0.2
    margin: Annotated[float, Field(ge=0.005, le=0.3)] | None = None
    cloud_frames: Annotated[int, Field(ge=1, le=100)] | None = None
    max_points: Annotated[int, Field(ge=1000, le=200_000)] = 16000
    early_stop_weight: Annotated[Share, Field(gt=0)] = 0.5
    guidance: bool = True
    costs: Annotated[list[FileName], Field(max_length=16)] = []


class Library(Section):
    file: FileName | None = None
    paths: Literal[37, 61, 109, 181, 361] = 181
    radii: (
        Annotated[
            list[Annotated[float, Field(ge=0.02, le=1000)]], Field(min_length=1, max_length=64)
        ]
        | None
    ) = None
    length: Annotated[float, Field(ge=1, le=20)] | None = None
    max_turn: Annotated[float, Field(ge=10, le=90)] = 90.0
    roll_step: Annotated[float, Field(ge=5, le=360)] | None = None
    roll_offsets: Annotated[list[Coordinate], Field(min_length=1)] = [0.0, -10.0, -20.0]
    speed_step: Annotated[float, Field(ge=0.02, le=5)] = 0.1
    grid_points: Annotated[int, Field(ge=50, le=2000)] = 201
    voxel: Annotated[float, Field(ge=0.02, le=0.5)] = 0.1


class Drone(Section):
    id: DroneId | None = None
    start: Triple
    goal: Triple | None = None
    goals: Annotated[list[Triple], Field(min_length=1)] | None = None

    @property
    def waypoints(self) -> list[list[float]]:
        return self.goals or ([self.goal] if self.goal else [])


class Circle(Section):
    """Each drone flies to the opposite side, and the layers swap heights."""

    kind: Literal["circle"]
    drones: DroneCount
    radius: Length
    heights: Annotated[list[Coordinate], Field(min_length=1)] = [1.0]


class Rows(Section):
    """Drones line up across the line from `start` to `goal`, in as many rows as they need."""

    kind: Literal["rows"]
    drones: DroneCount
    start: Triple
    goal: Triple
    spacing: Length = 1.0
    row_spacing: Coordinate | None = None
    per_row: DroneCount = MAX_DRONES
    order: Literal["same", "reversed", "shuffled"] = "same"


class Scatter(Section):
    """Random free places."""

    kind: Literal["scatter"]
    drones: DroneCount
    starts: Volume | None = None
    goals: Volume | None = None


class Dispatch(Section):
    """Each drone gets a new random goal whenever it arrives."""

    min_distance: Annotated[float, Field(ge=0.2, le=1000)] = 1.0


class Scenario(Section):
    format: Literal[1] = 1
    name: str = ""
    description: str = ""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    duration: Period | None = None
    world: World
    vehicle: Vehicle = Vehicle()
    sensor: Sensor = Sensor()
    radio: Radio = Radio()
    planner: Planner = Planner()
    library: Library = Library()
    dispatch: Dispatch | None = None
    formation: Annotated[Circle | Rows | Scatter, Field(discriminator="kind")] | None = None
    drones: Annotated[list[Drone], Field(max_length=MAX_DRONES)] = []
    faults: Annotated[list[Fault], Field(max_length=MAX_FAULTS)] = []

    @property
    def code(self) -> dict[str, list[str]]:
        """The user's functions and classes that a flight would run, by the key that names them."""
        named = {
            "planner.costs": self.planner.costs,
            "planner.kind": [self.planner.kind],
            "vehicle.model": [self.vehicle.model],
        }
        return {key: names for key, names in named.items() if set(names) - {*BUILT_IN.get(key, ())}}

    def with_code(self, rename: Callable[[str, str], str]) -> "Scenario":
        """A copy in which each name of `code` is replaced by `rename(key, name)`."""
        scenario = self
        for key, names in self.code.items():
            table, field = key.split(".")
            value: str | list[str] = (
                rename(key, names[0])
                if key in BUILT_IN
                else [rename(f"{key}[{number}]", name) for number, name in enumerate(names)]
            )
            section = getattr(scenario, table).model_copy(update={field: value})
            scenario = scenario.model_copy(update={table: section})
        return scenario
