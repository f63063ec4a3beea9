"""A sensor without errors, written the obvious way: every point against every shape."""

import numpy as np

SKIN_M, BINS = 0.004, 180


def slow_sense(obstacles, settings, states, yaw):
    """What the first of the bodies senses: points (N, 3) and detections, relative to itself."""
    eye, range_m, unit_m = states[0, :3], settings.sensor_range_m, settings.cloud_unit_m
    fine_m, parts = min(settings.fine_m, range_m), []
    for spacing_m, inner_m, outer_m in (
        (settings.spacing_m, 0, fine_m),
        (settings.coarse_m, fine_m - settings.spacing_m, range_m),
    ):
        points = np.concatenate(list(obstacles.surfaces(spacing_m))) - eye
        away_m = np.linalg.norm(points, axis=1)
        parts.append(np.trunc(points[(inner_m <= away_m) & (away_m <= outer_m)] / unit_m))
    bodies = states[1:] - [*eye, 0, 0, 0, 0]
    if settings.sees_points_only:
        parts += [np.rint(_on_body(body, settings) / unit_m) for body in bodies]
        bodies = bodies[:0]
    cloud = np.concatenate(parts) * unit_m
    bodies = bodies[np.linalg.norm(bodies[:, :3], axis=1) <= range_m]
    if not settings.occludes:
        return cloud, bodies
    shows = visible(np.vstack([cloud, bodies[:, :3]]), cloud, obstacles, settings, eye, yaw)
    return cloud[shows[: len(cloud)]], bodies[shows[len(cloud) :]]


def _on_body(body, settings):
    count = np.clip(int(4 * np.pi * (body[6] / 0.08) ** 2), 44, 2000)
    up, angles = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    level = np.sqrt(1 - up**2)
    normals = np.column_stack([level * np.cos(angles), level * np.sin(angles), up])
    points = body[:3] + body[6] * normals
    faces_us = ((points * normals).sum(axis=1) < 0) | (not settings.occludes)
    return points[faces_us & (np.linalg.norm(points, axis=1) <= settings.sensor_range_m)]


def visible(points, cloud, obstacles, settings, eye, yaw):
    x, y, z = points.T
    shows, level = np.ones(len(points), bool), np.hypot(x, y)
    if not settings.sees_all_round:
        shows &= np.cos(np.arctan2(y, x) - yaw) >= np.cos(settings.half_view[0])
        shows &= abs(np.arctan2(z, level)) <= settings.half_view[1]
    for cx, cy, radius, top in obstacles.cylinders - (*eye[:2], SKIN_M, eye[2] + SKIN_M):
        # The shares of each ray at which it enters and leaves the circle.
        a, b, c = level**2 + 1e-12, x * cx + y * cy, cx**2 + cy**2 - max(radius, 0) ** 2
        root = np.sqrt(np.maximum(b * b - a * c, 0))
        enter, leave = np.maximum((b - root) / a, 0), np.minimum((b + root) / a, 1)
        shows &= (enter >= leave) | (np.minimum(enter * z, leave * z) >= top)
    for box in obstacles.boxes:
        half, rays = box[3:] - SKIN_M, points + 1e-12
        enter = ((box[:3] - eye - np.sign(rays) * half) / rays).max(axis=1)
        leave = ((box[:3] - eye + np.sign(rays) * np.maximum(half, SKIN_M)) / rays).min(axis=1)
        shows &= np.maximum(enter, 0) >= np.minimum(leave, 1)
    if len(obstacles.points):
        depth = np.full((BINS // 2, BINS), np.inf)
        for row, column, away_m in zip(*_direction_bins(cloud), strict=True):
            spread = min(int(0.07 / away_m * BINS / (2 * np.pi) + 0.5), 10)
            rows = slice(max(row - spread, 0), row + spread + 1)
            disc = rows, np.arange(column - spread, column + spread + 1) % BINS
            depth[disc] = np.minimum(depth[disc], away_m)
        rows, columns, away_m = _direction_bins(points)
        shows &= away_m <= depth[rows, columns] + 0.3
    return shows


def _direction_bins(points):
    x, y, z = points.T
    rows = ((np.arctan2(z, np.hypot(x, y)) / np.pi + 0.5) * (BINS // 2)).astype(int)
    columns = ((np.arctan2(y, x) / (2 * np.pi) + 0.5) * BINS).astype(int) % BINS
    return np.minimum(rows, BINS // 2 - 1), columns, np.linalg.norm(points, axis=1)
