"""Valid messages of every kind, and ways to damage them."""

import math

import msgpack
import numpy as np
from hypothesis import strategies as st

from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.protocol.links import LINK
from swarmrt.protocol.messages import Airspace, Frame
from swarmrt.protocol.plan import hover_at
from swarmrt.protocol.records import BEACON, BODY_COLUMNS, NO_TIME
from swarmrt.protocol.settings import PilotSettings

DRONES = 3
SETTINGS = PilotSettings(((-8.0, -8.0, 0.0), (8.0, 8.0, 3.0)), DRONES)
PLACES = [(0.0, 0.0, 1.0), (1.5, 0.0, 1.0), (0.0, 1.5, 1.0)]
TOKENS = [b"s" + bytes([seat]) * 11 for seat in range(DRONES + 1)]
NOT_FINITE = [math.nan, math.inf, -math.inf]


def frame(tick, flying=None):
    """For drone 0, which has a point of an obstacle in sight."""
    flying = hover_at(PLACES[0], -1.0) if flying is None else flying
    cloud, bodies = np.array([[-900], [-900], [0]], np.int16), np.zeros((0, BODY_COLUMNS), "<f4")
    return Frame(
        tick, tick / TICKS_PER_S, PLACES[0], 0.0, (5.0, 0.0, 1.0), flying, False, cloud, bodies
    )


def beacon(library, sender, tick):
    """A (1,) BEACON of a drone that hovers."""
    record = np.zeros(1, BEACON)
    record["sender"], record["library"], record["tick"] = sender, library.spec.tag, tick
    record["copies"], record["quiet_until_s"] = 1, tick / TICKS_PER_S + 0.2
    record["radius_mm"] = 150
    record["announced_s"] = record["waiting_since_s"] = NO_TIME
    record["committed"] = record["announced"] = hover_at(PLACES[sender], -1.0)
    record["margin_m"], clock = SETTINGS.margin_m, record["clock"]
    clock["sent_s"], clock["stamp_s"], clock["epoch"] = tick / TICKS_PER_S, tick / TICKS_PER_S, 1
    return record


def airspace(tick, listeners=(0,)):
    return Airspace(tick, np.array(PLACES), np.zeros(DRONES, LINK), np.array(listeners, np.int32))


extremes = st.sampled_from([*NOT_FINITE, 1e38, -1e38, 1e-40, -1, 0, 2**31 - 1, -(2**31), 2**63])
values = st.recursive(
    extremes | st.none() | st.booleans() | st.floats() | st.binary() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=6,
)


@st.composite
def spliced(draw, data):
    """Cut short, grown, or with some bytes overwritten, often by a NaN."""
    at = draw(st.integers(0, len(data)))
    patch = draw(st.binary(max_size=8) | st.sampled_from([b"\xff" * 8, b"\x7f" * 8, bytes(8)]))
    head = data[:at] + patch
    return draw(st.sampled_from([head + data[len(head) :], head + data[at:], data[:at]]))


@st.composite
def rewritten(draw, data):
    """Good msgpack still, but with another value at some depth."""
    fields = holder = msgpack.unpackb(data)
    while True:
        key = draw(st.sampled_from(list(holder if type(holder) is dict else range(len(holder)))))
        old = holder[key]
        if not (old and isinstance(old, list | dict) and draw(st.booleans())):
            break
        holder = old
    holder[key] = draw(spliced(old) | values if isinstance(old, bytes) else extremes | values)
    return msgpack.packb(fields)


def damaged(data):
    return rewritten(data) | spliced(data) | st.binary()
