"""When a camera stays put for a drone that has flown out of its view."""

import pytest

from swarmrt.perception.blind_spots import may_pass_unseen
from swarmrt.perception.ghosts import Ghost
from swarmrt.perception.sight import Sight
from swarmrt.protocol.clock import CYCLE_S, TICKS_PER_CYCLE
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.plan import hover_at
from swarmrt.protocol.settings import PilotSettings
from swarmrt.world.sensors.sensors import NO_BODIES, NO_CLOUD

CAMERA = PilotSettings(
    bounds=((-9, -9, 0), (9, 9, 3)), sensor="depth", field_of_view=(87.0, 58.0), downwash=2.0
)


def waits(speed=0.0, beside_m=1.0, rise_m=0.5, unseen_s=1.9, coasts_s=0.6):
    sight = Sight(CAMERA)
    for cycle in range(50):
        time_s = cycle * CYCLE_S
        at = (0.0, speed * time_s, 1.0)
        tick, flying = cycle * TICKS_PER_CYCLE, hover_at(at, -1.0)
        frame = Frame(tick, time_s, at, 0.0, (5.0, 0.0, 1.0), flying, False, NO_CLOUD, NO_BODIES)
        sight.look(frame)
    place = (beside_m, at[1], 1 + rise_m)
    ghost = Ghost(place, (-0.3, 0.0, 0.0), 0.15, time_s - unseen_s, at, 0.0, coasts_s=coasts_s)
    return may_pass_unseen(ghost, CAMERA, frame, sight)


@pytest.mark.parametrize("rise_m", [0.5, -0.5])
def test_a_camera_at_rest_waits_for_one_that_flew_into_its_blind_spot(rise_m):
    assert waits(rise_m=rise_m)


@pytest.mark.parametrize(
    "unless",
    [
        {"speed": 0.3},
        {"beside_m": 2.0},
        {"rise_m": 0.1},
        {"rise_m": 1.2},
        {"unseen_s": 6.5},
        {"coasts_s": 0.0},
    ],
    ids=str,
)
def test_it_does_not_wait_if_that_one_cannot_be_passing_unseen_or_counts_on_no_rest(unless):
    assert not waits(**unless)
