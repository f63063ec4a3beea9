"""What strangers ask of a drone's next plan."""

from collections.abc import Sequence
from typing import NamedTuple

from swarmrt.kernels.compiled import Array
from swarmrt.perception.ghosts import Ghost
from swarmrt.perception.headroom import Heights
from swarmrt.perception.tracks import Outlook, Tracks


class Neighbours(NamedTuple):
    outlook: Outlook
    tracks: Tracks
    rows: Array  # whose each track is


class Caution(NamedTuple):
    tracks: Tracks  # the neighbours' plans, and after them the strangers
    strangers: int
    fences: Array  # (M, 4) planes that plans stay behind
    horizon_m: float
    speed_share: float
    holds_plan: bool = False
    may_flee: bool = True
    yielding: tuple[int, ...] = ()  # the tracks of strangers that keep to fences of their own
    trusts_strangers: bool = False
    heights: Heights | None = None  # that a camera keeps within; they are among the fences
    ghosts: Sequence[Ghost] = ()
