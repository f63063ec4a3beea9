"""What a camera does about strangers beyond what any drone does: it remembers, and keeps watch."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.blind_spots import may_pass_unseen
from swarmrt.perception.caution import Caution, Neighbours
from swarmrt.perception.fences import is_counted_on_by
from swarmrt.perception.found_again import without_found
from swarmrt.perception.ghosts import Ghost, Ghosts
from swarmrt.perception.headroom import Headroom, Heights
from swarmrt.perception.hearsay import places_in, tell
from swarmrt.perception.movers import update_ghosts
from swarmrt.perception.peers import Peers
from swarmrt.perception.sight import Sight
from swarmrt.perception.silence import Silence, State
from swarmrt.protocol.clock import TICKS_PER_CYCLE
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.settings import SAMPLE_S, PilotSettings

# In one turn, a camera that keeps watch covers this share of its range at most: in the open, near a
# mover that it may lose or have to dodge, and at a corner round which a drone may come.
_OPEN_SHARE, _NEAR_SHARE, _CORNER_SHARE = 0.24, 0.14, 0.085
# After a long rest it creeps until a moving drone within this distance has seen it leave.
_LEAVING_SHARE, _COMPANY_M = 0.06, 1.5
# A corner is hidden space this near ahead.
_CORNER_M = 0.8
# It keeps watch for this long after it last saw a stranger move.
_WATCH_FOR_S = 10.0
# One that has not seen who came near may have a drone above or below it. It waits for that to show.
_WAITS_TURNS = 2
# One that has restarted cannot know who rests there unless it is told, so it gives the radio time.
_WAITS_FOR_RADIO_S = 10.0
# Two that set off together, one over the other, might never see each other. So the upper one waits
# this much longer, if the other is within this many separations.
_LETS_GO_TURNS, _OVER_SEPARATIONS = 2, 2.5


class Watch:
    def __init__(
        self, settings: PilotSettings, peers: Peers, sight: Sight, silence: Silence
    ) -> None:
        self._settings, self._peers, self._sight, self._silence = settings, peers, sight, silence
        self._ghosts, self._headroom = Ghosts(settings, sight), Headroom(sight)
        self._lets_go_until_s, self._has_heard = -math.inf, False

    def remember(
        self, frame: Frame, planned: Neighbours, bodies: Array, heard: Array, lost: list[int]
    ) -> list[Ghost]:
        """Update the ghosts, and whether to keep watch. Return the ghosts that matter."""
        outlook, ghosts, peers = planned.outlook, self._ghosts, self._peers
        self._has_heard = self._has_heard or len(heard) > 0
        if lost:
            self._expect(frame, planned, lost)
        if self._has_just_woken(frame):
            for place in places_in(peers.beacons[peers.live_rows(frame.tick)]):
                ghosts.hear_of(place, frame)
        update_ghosts(ghosts, peers, frame, planned, bodies, heard)
        ghosts.all = without_found(ghosts.all, self._settings, frame.time_s, self._sight.turn_s)
        for one in ghosts.all:
            if one.coasts_s:
                self._sight.shaft.note_mover(one.place, one.velocity, one.radius_m)
            else:
                self._sight.shaft.note_resting(one.place, outlook.separation_m)
        self._sight.keeps_watch = (
            self._silence.state is not State.CALM
            or frame.time_s < ghosts.mover_seen_s + _WATCH_FOR_S
        )
        return ghosts.within(frame, outlook.interest_m)

    def tell(self, frame: Frame, beacon: Array) -> None:
        ghosts, cycle = self._ghosts, frame.tick // TICKS_PER_CYCLE
        tell(ghosts.resting_places, ghosts.movers(frame.time_s), cycle, beacon)

    def release(self) -> None:
        self._headroom.release()

    def threats_in_hold(self, frame: Frame, ghosts: list[Ghost], astray: Array) -> list[bool]:
        """Which ghosts are no neighbours on their last plans, even if they are out of view now."""
        self._ghosts.note_astray(frame, astray)
        began_s = self._silence.hold_began_s
        return [
            not one.is_drone or (one.is_steady and (one.is_astray or one.first_seen_s < began_s))
            for one in ghosts
        ]

    def tighten(
        self,
        caution: Caution,
        settings: PilotSettings,
        frame: Frame,
        ghosts: list[Ghost],
        has_mover_near: bool,
    ) -> Caution:
        sight, are_drones = self._sight, [one.is_drone for one in ghosts]
        misses_drones = self._silence.state is not State.CALM or any(are_drones)
        fences, heights = caution.fences, None
        if sight.keeps_watch and misses_drones and not caution.holds_plan:
            heights = self._headroom.heights(settings, frame, ghosts)
            fences = np.concatenate([fences, heights.fences])
        else:
            self._headroom.release()
        looks_for_them = misses_drones and self._has_just_woken(frame)
        if looks_for_them and self._is_alone_since_waking(frame):
            self._headroom.expect_company(frame.time_s)
        if (looks_for_them or caution.holds_plan) and self._is_over_one(settings, frame, ghosts):
            self._lets_go_until_s = frame.time_s + _LETS_GO_TURNS * sight.turn_s
        waits = (
            looks_for_them
            or (not caution.holds_plan and frame.time_s < self._lets_go_until_s)
            or (misses_drones and self._waits_for_radio(frame))
            or (heights and any(may_pass_unseen(one, settings, frame, sight) for one in ghosts))
        )
        per_turn = self._share_per_turn(settings, frame, ghosts, heights, has_mover_near)
        speed = per_turn * settings.sensor_range_m / sight.turn_s if sight.keeps_watch else math.inf
        return caution._replace(
            fences=fences,
            heights=heights,
            ghosts=ghosts,
            horizon_m=0.0 if waits else caution.horizon_m,
            speed_share=min(caution.speed_share, speed / settings.max_speed),
            may_flee=not all(are_drones),  # two that fled would outfly what they have seen
        )

    def _share_per_turn(
        self,
        settings: PilotSettings,
        frame: Frame,
        ghosts: list[Ghost],
        heights: Heights | None,
        has_mover_near: bool,
    ) -> float:
        sight = self._sight
        if heights and self._leaves_rest_in_company(settings, frame, ghosts):
            return _LEAVING_SHARE
        if heights and heights.keeps_level and sight.has_shadow_ahead(frame, _CORNER_M):
            return _CORNER_SHARE
        if has_mover_near and (sight.has_shadows or not all(one.yields for one in ghosts)):
            return _NEAR_SHARE
        return _OPEN_SHARE

    def _leaves_rest_in_company(
        self, settings: PilotSettings, frame: Frame, ghosts: list[Ghost]
    ) -> bool:
        return any(
            is_counted_on_by(one, frame, self._sight)
            and math.dist(one.place, frame.position) < _COMPANY_M * settings.scale
            for one in ghosts
        )

    def _has_just_woken(self, frame: Frame) -> bool:
        return frame.time_s < self._sight.sees_since_s + _WAITS_TURNS * self._sight.turn_s

    def _waits_for_radio(self, frame: Frame) -> bool:
        since_s = self._sight.sees_since_s
        return not self._has_heard and 0 < since_s <= frame.time_s < since_s + _WAITS_FOR_RADIO_S

    def _is_alone_since_waking(self, frame: Frame) -> bool:
        """Then nobody has told it who is above or below, after the countdown would have."""
        since_s = self._sight.sees_since_s
        return 0 < since_s < frame.time_s - self._sight.turn_s and not self._peers.survey.live

    def _is_over_one(self, settings: PilotSettings, frame: Frame, ghosts: list[Ghost]) -> bool:
        """Whether a silent neighbour's plan ended just below the view."""
        most_m = _OVER_SEPARATIONS * settings.separation_m * settings.downwash
        for one in ghosts:
            below_m = frame.position[2] - one.place[2]
            is_hidden = below_m > self._sight.slope * math.dist(one.place[:2], frame.position[:2])
            if one.sender is not None and is_hidden and 2 * settings.radius_m < below_m < most_m:
                return True
        return False

    def _expect(self, frame: Frame, planned: Neighbours, lost: list[int]) -> None:
        tracks, senders = planned.tracks, self._peers.beacons["sender"][planned.rows].tolist()
        # It may have committed the plan that it announced last, so the ends of both count.
        for track in np.flatnonzero(tracks.danger > 0):
            if senders[track] in lost:
                from_s = frame.time_s + (int(tracks.resting_from[track]) + 1) * SAMPLE_S
                end = tuple(tracks.points[track, :, -1].tolist())
                self._ghosts.expect(senders[track], end, frame, from_s)
