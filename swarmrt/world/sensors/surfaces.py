"""Samples the obstacles' surfaces once, so that sensing is only a matter of picking points."""

from typing import NamedTuple

import numpy as np

from swarmrt.kernels.buckets import Buckets, sort_into_buckets
from swarmrt.kernels.compiled import Array
from swarmrt.kernels.pinned import pin
from swarmrt.scenario.geometry import Obstacles


class Surfaces(NamedTuple):
    points: Array  # (3, N) float32, in the order of the buckets
    buckets: Buckets


def sample_surfaces(obstacles: Obstacles, spacing_m: float) -> Surfaces:
    points = np.concatenate(list(obstacles.surfaces(spacing_m)))
    buckets = sort_into_buckets(points, 4 * spacing_m)
    ordered = np.ascontiguousarray(points[buckets.order].T, np.float32)
    return pin(Surfaces(ordered, buckets._replace(order=np.empty(0, np.int32))))
