"""The keys of a scenario file. docs/scenario.md describes each."""

from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import Field, field_validator

from swarmrt.protocol.messages import ARRIVAL_M
from swarmrt.protocol.records import MAX_DOWNWASH, MAX_RADIUS_M
from swarmrt.scenario.faults import Fault, LinkQuality
from swarmrt.scenario.fields import (
    MAX_DRONES,
    MAX_FAULTS,
    MAX_OBSTACLES,
    MAX_PADS,
    Area,
    Coordinate,
    DroneCount,
    DroneId,
    FileName,
    Length,
    Pair,
    Period,
    Seconds,
    Section,
    Share,
    Triple,
    Volume,
)

MAX_SPEED = 15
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


class City(Section):
    block: Annotated[float, Field(ge=2, le=4000)] = 80.0
    street: Length = 20.0
    height: Annotated[list[Length], Field(min_length=2, max_length=2)] = [10.0, 50.0]


class Geodetic(Section):
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=180)]
    alt: Annotated[float, Field(ge=-1000, le=20_000)] = 0.0
    heading: Annotated[float, Field(ge=-360, le=360)] | None = None


class World(Section):
    bounds: Volume
    cylinders: Annotated[list[Cylinder], Field(max_length=MAX_OBSTACLES)] = []
    boxes: Annotated[list[Box], Field(max_length=MAX_OBSTACLES)] = []
    forest: Forest | None = None
    city: City | None = None
    map: FileName | None = None
    map_unit: Literal["m", "cm", "mm", "ft", "in"] | None = None
    map_up: Literal["z", "y"] | None = None
    map_viewpoint: bool | None = None
    map_fill: bool | None = None
    origin: Geodetic | None = None
    known: bool | None = None


class Vehicle(Section):
    radius: Annotated[float, Field(ge=0.02, le=MAX_RADIUS_M)] = 0.15
    max_speed: Annotated[float, Field(ge=0.1, le=MAX_SPEED)] = 1.0
    max_accel: Annotated[float, Field(ge=0.5, le=10)] = 3.0
    model: FileName = "quadrotor"
    downwash: Annotated[float, Field(ge=1, le=MAX_DOWNWASH)] = 1.0
    endurance: Period | None = None
    recharge: Period | None = None


class Sensor(Section):
    kind: Literal["sphere", "lidar", "depth"] = "sphere"
    range: Annotated[float, Field(ge=1, le=120)] = 5.0
    spacing: Annotated[float, Field(ge=0.02, le=2)] | None = None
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
            list[Annotated[float, Field(ge=0.02, le=4000)]], Field(min_length=1, max_length=64)
        ]
        | None
    ) = None
    length: Annotated[float, Field(ge=1, le=120)] | None = None
    max_turn: Annotated[float, Field(ge=10, le=90)] = 90.0
    roll_step: Annotated[float, Field(ge=5, le=360)] | None = None
    roll_offsets: Annotated[list[Coordinate], Field(min_length=1)] = [0.0, -10.0, -20.0]
    speed_step: Annotated[float, Field(ge=0.02, le=5)] = 0.1
    grid_points: Annotated[int, Field(ge=50, le=2000)] = 201
    voxel: Annotated[float, Field(ge=0.02, le=3)] = 0.1


Tolerance = Annotated[float, Field(ge=ARRIVAL_M, le=100)]


class Drone(Section):
    id: DroneId | None = None
    start: Triple
    goal: Triple | None = None
    goals: Annotated[list[Triple], Field(min_length=1)] | None = None
    tolerance: list[Tolerance] | None = None
    dwell: list[Seconds] | None = None

    @field_validator("tolerance", "dwell", mode="before")
    @classmethod
    def _one_for_all(cls, value: object) -> object:
        return value if value is None or isinstance(value, list) else [value]

    @property
    def waypoints(self) -> list[list[float]]:
        return self.goals or ([self.goal] if self.goal else [])

    @property
    def tolerances_m(self) -> list[float]:
        """For each waypoint but the last."""
        return self._for_each(self.tolerance or [ARRIVAL_M])

    @property
    def dwells_s(self) -> list[float]:
        return self._for_each(self.dwell or [0.0])

    def _for_each(self, values: list[float]) -> list[float]:
        count = max(len(self.waypoints) - 1, 0)
        return (values * count if len(values) == 1 else values)[:count]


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
    landed: bool = False


class Pad(Section):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    position: Triple
    charger: bool = False


class Dispatch(Section):
    """Drones deliver orders between pads. Without any, each gets random goals."""

    min_distance: Annotated[float, Field(ge=0.2, le=1000)] = 1.0
    orders: FileName | None = None
    rate: Annotated[float, Field(gt=0, le=1e6)] | None = None
    depots: Annotated[list[str], Field(min_length=1)] | None = None
    dwell: Seconds = 2.0
    deadline: Period = 300.0
    automatic: bool = True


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
    pads: Annotated[list[Pad], Field(max_length=MAX_PADS)] = []
    faults: Annotated[list[Fault], Field(max_length=MAX_FAULTS)] = []
    # Conditions, by the dotted names of the summary's figures.
    expect: dict[str, str] | None = None

    @property
    def has_orders(self) -> bool:
        return bool(self.dispatch and (self.dispatch.orders or self.dispatch.rate))

    @property
    def has_random_goals(self) -> bool:
        return bool(self.dispatch) and not self.has_orders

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
