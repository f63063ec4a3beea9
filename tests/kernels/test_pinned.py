"""A kernel sees a pinned tuple exactly as it sees the plain one."""

import copy
from typing import NamedTuple

import numba
import numpy as np
import pytest

from swarmrt.kernels.pinned import pin


class Inner(NamedTuple):
    count: int
    rows: np.ndarray


class Outer(NamedTuple):
    scale: float
    inner: Inner
    out: np.ndarray


@numba.njit
def scaled_sum(given):
    given.out[0] = given.inner.rows[1, 2]
    return given.scale * given.inner.rows.sum() + given.inner.count, given.inner.rows.shape


def test_values_shapes_strides_and_writes_get_through():
    rows = np.arange(24, dtype=np.float32).reshape(4, 6)[::2, 1:]
    pinned = pin(Outer(-0.25, Inner(-7, rows), np.zeros(1)))
    assert scaled_sum(pinned) == (-0.25 * rows.sum() - 7, (2, 5))
    assert pinned.out[0] == rows[1, 2]


def test_one_can_hold_another():
    rows = np.ones((2, 3), np.float32)
    pinned = pin(Outer(2.0, pin(Inner(5, rows)), np.zeros(1)))
    twin = copy.deepcopy(pinned)
    rows[:] = 3
    assert scaled_sum(pinned) == (41, (2, 3))
    assert scaled_sum(twin) == (17, (2, 3))


def test_a_copy_reads_its_own_arrays():
    pinned = pin(Outer(1.0, Inner(0, np.ones((4, 6), np.float32)[::2, 1:]), np.zeros(1)))
    twin = copy.deepcopy(pinned)
    pinned.inner.rows[:] = 0
    assert scaled_sum(twin)[0] == 10


def test_what_has_no_fixed_layout_is_refused():
    with pytest.raises(TypeError, match="bool"):
        pin(Inner(True, np.zeros(1)))
