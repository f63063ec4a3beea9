"""Arithmetic on three numbers, for kernels. A tuple costs nothing there, and an array does."""

import math

from swarmrt.kernels.compiled import Array, strict_kernel

Vector = tuple[float, float, float]


@strict_kernel
def row_of(points: Array, row: int) -> Vector:
    return points[row, 0], points[row, 1], points[row, 2]


@strict_kernel
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@strict_kernel
def times(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@strict_kernel
def between(a: Vector, b: Vector, share: float) -> Vector:
    return minus(a, times(minus(a, b), share))


@strict_kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@strict_kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@strict_kernel
def length(a: Vector) -> float:
    return math.sqrt(dot(a, a))
