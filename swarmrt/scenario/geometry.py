"""A world's obstacles as arrays, and the free space between them."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # loads ndimage when it is used, which most runs never do
from scipy.spatial import cKDTree

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.shapes import Shapes
from swarmrt.scenario.schema import World

_FREE_CELL_M = 0.1
_MAX_FREE_CELLS = 1_000_000


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """Each use of chance has its own stream, so that changing one leaves the others alone."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


@dataclass(frozen=True)
class Obstacles(Shapes):
    @classmethod
    def of(cls, world: World) -> "Obstacles":
        floor, ceiling = world.bounds[0][2], world.bounds[1][2]
        cylinders = [
            (*one.center, one.radius, ceiling if one.height is None else floor + one.height)
            for one in world.cylinders
        ]
        boxes = [(*box.center, *(side / 2 for side in box.size)) for box in world.boxes]
        return cls(
            np.array(world.bounds, float),
            np.array(cylinders, float).reshape(-1, 4),
            np.array(boxes, float).reshape(-1, 6),
        )

    def nearest(self, places: Array, within_m: float) -> tuple[Array, Array]:
        """Each place's signed distance to what is nearest, and its number for `describe`.

        Distances above `within_m` may be overstated.
        """
        distance = np.minimum(places - self.bounds[0], self.bounds[1] - places).min(axis=1)
        culprit = np.full(len(places), -1)
        from_above = cKDTree(places[:, :2])

        def consider(number: int, rows: Array, found: Array) -> None:
            closer = found < distance[rows]
            distance[rows[closer]], culprit[rows[closer]] = found[closer], number

        centres = np.vstack([self.cylinders[:, :2], self.boxes[:, :2]])
        extents = np.concatenate([self.cylinders[:, 2], np.hypot(*self.boxes[:, 3:5].T)])
        for number, near in enumerate(from_above.query_ball_point(centres, extents + within_m)):
            if near:
                rows = np.array(near)
                consider(number, rows, _signed_distance(self._excess(number, places[rows])))
        if len(self.points):
            found = self._point_tree.query(places, distance_upper_bound=within_m)[0]
            consider(len(centres), np.arange(len(places)), found)
        return distance, culprit

    def points_near(self, place: Array, within_m: float) -> Array:
        rows = self._point_tree.query_ball_point(place, within_m) if len(self.points) else []
        return np.asarray(self.points[rows])

    def seen_from(self, origin: Array) -> "Obstacles":
        """The same, with their zero at `origin`."""
        if not origin.any():
            return self
        x, y, z = origin
        cylinders, boxes = self.cylinders - (x, y, 0, z), self.boxes - (x, y, z, 0, 0, 0)
        return Obstacles(self.bounds - origin, cylinders, boxes, self.points - origin)

    @cached_property
    def _point_tree(self) -> cKDTree:
        return cKDTree(self.points, leafsize=64, balanced_tree=False, compact_nodes=False)

    def describe(self, number: int) -> str:
        box = number - len(self.cylinders)
        if number < 0:
            return "the bounds"
        if box < 0:
            return (
                f"the cylinder world.cylinders[{number}] at {self.cylinders[number, :2].tolist()}"
            )
        if box < len(self.boxes):
            return f"the box world.boxes[{box}] at {self.boxes[box, :3].tolist()}"
        return "a point of world.map"

    def _excess(self, number: int, places: Array) -> Array:
        if number >= len(self.cylinders):
            box = self.boxes[number - len(self.cylinders)]
            return np.asarray(abs(places - box[:3]) - box[3:])
        x, y, radius, top = self.cylinders[number]
        radial = np.hypot(places[:, 0] - x, places[:, 1] - y) - radius
        return np.column_stack([radial, places[:, 2] - top])


def _signed_distance(excess: Array) -> Array:
    outside = np.linalg.norm(np.maximum(excess, 0), axis=1)
    return np.asarray(outside + np.minimum(excess.max(axis=1), 0))


def connected_places(obstacles: Obstacles, clearance_m: float) -> Array:
    """(K, 3): a lattice over the largest region that keeps a clearance from everything."""
    low, high = obstacles.bounds
    cell_m = max(_FREE_CELL_M, float(np.prod(high - low) / _MAX_FREE_CELLS) ** (1 / 3))
    axes = [
        np.arange(start + cell_m / 2, end, cell_m) for start, end in zip(low, high, strict=True)
    ]
    lattice = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    # On a coarse lattice a thin wall could pass between two free cells.
    clearance_m = max(clearance_m, 0.51 * cell_m)
    free = obstacles.nearest(lattice.reshape(-1, 3), clearance_m)[0] >= clearance_m
    labels, count = scipy.ndimage.label(free.reshape(lattice.shape[:3]))
    if not count:
        return np.empty((0, 3))
    return np.asarray(lattice[labels == 1 + np.bincount(labels.ravel())[1:].argmax()])
