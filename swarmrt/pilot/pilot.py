"""One drone's mind: a frame and the radio go in, a command and a beacon come out."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from swarmrt.guidance.aim import needs_advice, new_helm, take_aim
from swarmrt.guidance.guide import Guide
from swarmrt.guidance.landing import Landing, State
from swarmrt.guidance.situation import Situation
from swarmrt.kernels.pinned import pin
from swarmrt.kernels.records import Rows, dtype_of
from swarmrt.library.tables import Library
from swarmrt.perception.believe import listen, new_senses
from swarmrt.perception.body_finder import find_bodies, new_bodies
from swarmrt.perception.peers import NEVER_HEARD, Peers
from swarmrt.pilot.announce import announce, take_stock
from swarmrt.pilot.own_planner import OwnPlanner, Wishing
from swarmrt.pilot.replan import Mind, Planning, query_for, replan
from swarmrt.pilot.shield import Shield
from swarmrt.planner.costs import apply_terms, named_terms
from swarmrt.planner.kit import new_kit
from swarmrt.protocol.messages import Batch, Command, Frame, Point, Status
from swarmrt.protocol.plan import straight_on
from swarmrt.protocol.records import BEACON, NO_TIME, Beacon
from swarmrt.protocol.settings import PilotSettings
from swarmrt.protocol.slots import (
    Board,
    Port,
    as_command,
    fits,
    frame_in,
    new_board,
    port_of,
    write_frame,
)
from swarmrt.protocol.wire import TOKEN_BYTES

NO_BATCH = Batch(NEVER_HEARD, NEVER_HEARD, np.empty(0, BEACON))
# A beacon lies this far into its message's memory, where its fields are aligned.
_BEACON_AT = 16
# One for all pilots of a process, and of the processes that it forks.
_shared_kit = lru_cache(maxsize=1)(new_kit)


class Pilot:
    def __init__(
        self,
        index: int,
        settings: PilotSettings,
        library: Library,
        own_planner: Wishing | None = None,
    ) -> None:
        """`own_planner` stands in for the class that the settings name."""
        self._settings, self._by_margin = settings, {settings.margin_m: settings}
        self.peers = Peers(index, settings, library)
        self.senses = new_senses(settings, library, self.peers)
        self._own: OwnPlanner | None = None
        if own_planner is not None or settings.own_planner:
            self._own = OwnPlanner(index, settings, library.timing, own_planner)
            self._shield = Shield(settings, library)
        # A user's wish that is safe is flown as it is.
        self._helm = helm = new_helm(settings, self.senses, library.spec.length, not self._own)
        self._terms, self._landing = named_terms(settings), Landing(settings)
        self._bodies = new_bodies() if settings.sees_points_only else None
        memory = np.zeros(_BEACON_AT + BEACON.itemsize, np.uint8)
        # The last beacon, and the same with room for a token before it.
        self.beacon = memory[_BEACON_AT:].data
        self.message = memory[_BEACON_AT - TOKEN_BYTES :].data
        kit = new_kit(library) if self._terms else _shared_kit(library)
        planning = np.array([(-NO_TIME, 0, 0)], dtype_of(Planning))
        self.mind = pin(Mind(helm, kit, planning, memory[_BEACON_AT:].view(BEACON)))
        self._board = new_board(1)
        self._sit_at(self._board, 0)

    @property
    def answers_in_place(self) -> bool:
        """Whether `answer` can stand in for `step`."""
        return type(self) is Pilot and not self._own

    def take_seat(self, index: int) -> None:
        """For a plain pilot that was made before a fork, so that its making is shared."""
        self.peers.link["index"] = index

    def step(self, frame: Frame, batches: Iterable[Batch]) -> tuple[Command, bytes]:
        """Run one cycle. The beacon reports the command as done, so it needs that to be taken."""
        board, listed = self._board, list(batches) or [NO_BATCH]
        write_frame(board, 0, frame)
        for number, one in enumerate(listed, 1):
            listen(
                self.senses, board, 0, one.beacons, one.tick, one.echo_tick, number == len(listed)
            )
        if self._seat != (id(board), 0) or not fits(frame):
            self._sit_at(board, 0, None if fits(frame) else frame)
        if self._own:
            command = self._follow(self._own, self._port)
        else:
            self._cycle(self._port)
            command = as_command(self._port.command)
        return command, bytes(self.beacon)

    def answer(
        self, board: Board, seat: int, beacons: Rows[Beacon], tick: int, echo_tick: int
    ) -> None:
        """The same, for a frame in a slot and one batch. It writes the command there."""
        listen(self.senses, board, seat, beacons, tick, echo_tick, True)
        self.respond(board, seat)

    def respond(self, board: Board, seat: int) -> None:
        """The rest of `answer`, after `listen`."""
        if self._seat != (id(board), seat):
            self._sit_at(board, seat)
        self._cycle(self._port)

    def _cycle(self, port: Port) -> None:
        is_plain = self._believe(port)  # no later step can change the belief
        self._aim(port, None if is_plain else self._situation(port))  # guidance picks a target
        self._replan()  # the planner proposes, and the gate admits
        announce(self.mind, port)  # the command and the beacon

    def _believe(self, port: Port) -> bool:
        """Return whether the drone simply flies to the frame's goal."""
        if self._bodies:
            find_bodies(self._bodies, self.senses.belief, self.senses.roll, port)
        return take_stock(self._helm, port) and self._landing.state is State.FLYING

    def _aim(self, port: Port, now: Situation | None) -> None:
        """With `now`, a landing or a user's wish may put another goal in the frame's place."""
        straight_to = None
        if now:
            advice = self._helm.advice[0]
            goal, straight_to, speed_cap = self._landing.steer(now)
            advice["has_goal"], advice["goal"] = bool(self._own) or goal != now.frame.goal, goal
            advice["speed_cap"] = min(advice["speed_cap"] if self._own else NO_TIME, speed_cap)
            now = replace(now, frame=replace(now.frame, goal=goal))
        if needs_advice(self._helm, port) or straight_to:
            self._guide.advise(now or self._situation(port), straight_to)
        take_aim(self._helm, port)

    def _replan(self) -> None:
        if self._terms:
            belief, zero = self.senses.belief, np.array(self._settings.origin)
            apply_terms(self._terms, self.mind.kit, belief, query_for(self._helm), zero)
        replan(self.mind)

    @cached_property
    def _guide(self) -> Guide:
        return Guide(self._settings, self.peers, self._helm)

    def _sit_at(self, board: Board, seat: int, too_large: Frame | None = None) -> None:
        self._seat = None if too_large else (id(board), seat)
        self._seated, self._port = board, pin(port_of(board, seat, too_large))

    def _situation(self, port: Port) -> Situation:
        margin_m = float(self.senses.belief.now[0]["margin_m"])
        if margin_m not in self._by_margin:
            self._by_margin[margin_m] = replace(self._settings, margin_m=margin_m)
        frame = frame_in(port, float(self.senses.clocks[0]["given_ahead_s"]))
        return Situation(frame, self._by_margin[margin_m], self.senses, self._helm.course[0])

    def _follow(self, own: OwnPlanner, port: Port) -> Command:
        """A cycle under a user's planner."""
        self._believe(port)
        now, beacon = self._situation(port), self.mind.beacon
        frame, wish = now.frame, own.wish(now, self.peers)
        beacon["payload"], beacon["payload_size"] = 0, len(own.payload)
        beacon["payload"][0, : len(own.payload)] = np.frombuffer(own.payload, np.uint8)
        if self._settings.shield:
            aimed = self._shield.follow(wish, now, self._helm.advice[0])
            self._aim(port, replace(now, frame=aimed))
            self._replan()
        else:
            self._fly_as_wished(now, wish)
        announce(self.mind, port)
        command = as_command(port.command)
        if not self._settings.shield:
            command.velocity, command.status = wish, int(Status.REPLANNED)
        else:
            command.off_wish, stepped_in = self._shield.off_wish(wish, now)
            if aimed.goal != frame.goal:  # then it is only the aim that cannot be reached
                command.status &= ~int(Status.UNREACHABLE)
            command.status |= int(Status.SHIELDED) * (
                stepped_in and frame.tick >= 0 and not own.complaint
            )
        command.status |= int(Status.WISHED) * (frame.tick >= 0 and not own.complaint)
        command.complaint = own.complaint
        return command

    def _fly_as_wished(self, now: Situation, wish: Point) -> None:
        """Without the shield there are no plans, and the beacon says that it flies straight on."""
        frame, aim, timing = now.frame, self._helm.aim[0], self.senses.belief.timing
        now.course["committed"] = straight_on(frame.position, frame.velocity, frame.time_s, timing)
        turns = (wish[0] or wish[1]) and not self._settings.sees_all_round
        aim["yaw"] = math.atan2(wish[1], wish[0]) if turns else frame.yaw
