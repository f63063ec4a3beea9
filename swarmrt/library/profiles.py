"""Time-optimal speed profiles along an arc, solved by toppra."""

import numpy as np
import toppra
from toppra import algorithm, constraint

from swarmrt.kernels.compiled import Array
from swarmrt.library.spec import LibrarySpec

# toppra calls a start at exactly the speed limit infeasible.
_SPEED_SLACK = 1 + 1e-7
# Plans resample a profile on fewer knots, whose chords cut its corners by less than this.
_ACCEL_SHARE = 0.98
_POLYGON_SIDES = 48


def time_arc(spec: LibrarySpec, curvature: float, length: float) -> tuple[list[Array], Array]:
    """Return a squared-speed profile for each feasible start speed, and the braking curve."""
    solver = _solver(spec, curvature, length)
    profiles = []
    for speed in np.linspace(0, spec.max_speed, spec.speed_count):
        _, speeds, _ = solver.compute_parameterization(speed, 0.0)
        if speeds is None or not np.isfinite(speeds).all():
            break
        profiles.append(np.minimum(speeds, spec.max_speed) ** 2)
    # Curvature is constant, so the states that can stop at the end tell how to stop anywhere.
    braking = solver.compute_controllable_sets(0.0, 0.0)[::-1, 1]
    return profiles, np.maximum.accumulate(braking)


def _solver(spec: LibrarySpec, curvature: float, length: float) -> algorithm.TOPPRA:
    # toppra's limits are per joint. With arc length as the only joint, its velocity limit bounds
    # the norm; a polygon inside the circle of tangential and centripetal acceleration does the
    # same for acceleration.
    angles = (np.arange(_POLYGON_SIDES) + 0.5) * 2 * np.pi / _POLYGON_SIDES
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    limits = np.full(_POLYGON_SIDES, _ACCEL_SHARE * spec.max_accel * np.cos(angles[0]))
    top_speed = spec.max_speed * _SPEED_SLACK
    constraints = [
        constraint.JointVelocityConstraint(np.array([[-top_speed, top_speed]])),
        constraint.SecondOrderConstraint(
            lambda _, speed, accel: np.array([accel[0], curvature * speed[0] ** 2]),
            lambda _: normals,
            lambda _: limits,
            dof=1,
            discretization_scheme=constraint.DiscretizationType.Interpolation,
        ),
    ]
    path = toppra.SplineInterpolator([0, length], [[0], [length]])
    grid = np.linspace(0, length, spec.grid_points)
    return algorithm.TOPPRA(constraints, path, gridpoints=grid, solver_wrapper="seidel")
