"""Our triangulation is Qhull's, and stays whole where rounding decides the ties."""

import numpy as np
import pytest
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

from swarmrt.clouds.delaunay import triangulate

RNG = np.random.default_rng(3)
GRID = np.mgrid[:30, :30, :1].reshape(3, -1).T / 2
LINE = np.outer(np.arange(150) / 10, [1, 0, 0])
CLOUDS = {
    "one point": np.zeros((1, 3)),
    "a volume": RNG.uniform(0, 9, (2000, 3)),
    "a noisy wall": RNG.uniform(0, [20, 0.02, 5], (2000, 3)),
    "a flat grid": GRID,
    "a leaning grid": Rotation.from_euler("xz", [0.4, 0.9]).apply(GRID),
    "a lattice": np.mgrid[:9, :9, :9].reshape(3, -1).T * 1.0,
    "repeats": np.tile(RNG.uniform(0, 1, (50, 3)), (4, 1)),
    "skew lines, which have many cells": np.vstack([LINE, LINE[:, [1, 0, 2]] + [7, -7, 3]]),
}


def framed(points):
    axes = np.eye(points.shape[1])
    return np.vstack(
        [points, points.mean(axis=0) + (4 * np.ptp(points) + 1) * np.vstack([axes, -axes])]
    )


def shaken(points, shake_m):
    return points + np.random.default_rng(0).normal(0, shake_m, points.shape)


def volumes(points, corners):
    return np.linalg.det(points[corners[:, 1:]] - points[corners[:, :1]])


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("name", CLOUDS)
def test_the_cells_are_those_of_qhull(name, axes):
    points = framed(CLOUDS[name][:, :axes])
    ours, theirs = triangulate(points, 1e-3).corners, Delaunay(shaken(points, 1e-3)).simplices
    assert len(ours) == len(theirs)
    assert set(map(frozenset, ours.tolist())) == set(map(frozenset, theirs.tolist()))


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("shake_m", [1e-3, 1e-12])
@pytest.mark.parametrize("name", CLOUDS)
def test_the_cells_fit_together_and_fill_their_frame(name, shake_m, axes):
    points = framed(100 * CLOUDS[name][:, :axes])
    corners, beside = triangulate(points, shake_m)
    assert set(corners.ravel()) == set(range(len(points)))
    assert (beside < 0).sum() == 2**axes
    for side in range(axes + 1):
        inner = np.flatnonzero(beside[:, side] >= 0)
        face, other = np.delete(corners[inner], side, axis=1), beside[inner, side]
        assert (face[:, :, None] == corners[other][:, None]).any(axis=2).all()
        assert (beside[other] == inner[:, None]).any(axis=1).all()
    frame = (4 * np.ptp(100 * CLOUDS[name][:, :axes]) + 1) ** axes * 2**axes
    assert abs(volumes(points, corners)).sum() == pytest.approx(frame)
