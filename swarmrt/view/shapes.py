"""Meshes and lines for the viewer, as plain arrays."""

import itertools

import numpy as np
from scipy.spatial import ConvexHull

from swarmrt.kernels.compiled import Array

CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


def hull(vertices: Array) -> tuple[Array, Array]:
    """The vertices and outward faces of a convex shape."""
    found = ConvexHull(vertices)
    faces, corners = found.simplices, vertices[found.simplices]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    is_inward = (normals * found.equations[:, :3]).sum(axis=1) < 0
    faces[is_inward] = faces[is_inward, ::-1]
    return vertices.astype(np.float32), faces.astype(np.uint32)


def ball(points: int = 60) -> Array:
    heights = np.linspace(-1, 1, points)
    angles, radii = np.arange(points) * np.pi * (3 - np.sqrt(5)), np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


def cylinder(sides: int = 16) -> Array:
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    return np.array([(np.cos(angle), np.sin(angle), z) for angle in angles for z in (-1, 1)])


def box_edges(low: Array, high: Array) -> Array:
    """(12, 2, 3)"""
    pairs = [pair for pair in itertools.combinations(CORNERS, 2) if (pair[0] != pair[1]).sum() == 1]
    return np.where(np.array(pairs) > 0, high, low)


def segments(lines: Array) -> Array:
    """From (L, K, 3) lines of K points to (L * (K - 1), 2, 3)."""
    return np.stack([lines[:, :-1], lines[:, 1:]], axis=2).reshape(-1, 2, 3)
