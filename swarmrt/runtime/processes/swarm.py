"""The world's side of the processes engine: each tick, in step with the broker and the drones.

The world waits for its listeners' answers, so a busy machine slows the clock and no plan is late.
A process that falls silent is left behind, and its autopilot flies on.
"""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import zmq

from swarmrt.errors import RunError
from swarmrt.library.spec import LibrarySpec
from swarmrt.network.sockets import Socket
from swarmrt.protocol import wire
from swarmrt.protocol.clock import TICKS_PER_CYCLE
from swarmrt.protocol.messages import Command, Frame
from swarmrt.protocol.slots import COMMAND, as_command, as_record
from swarmrt.runtime.flight import HostState
from swarmrt.runtime.processes.absentees import who_is_missing
from swarmrt.runtime.processes.noticeboard import Noticeboard, nap_s
from swarmrt.runtime.processes.orders import FRAME_IN_SLOT, Brief, decode_trouble
from swarmrt.runtime.processes.reception import Reception
from swarmrt.runtime.processes.roster import Roster
from swarmrt.world.conditions import Life
from swarmrt.world.simulation import Simulation

# How long the clock stands still when none of the awaited answers comes.
_ANSWER_TIMEOUT_S = 1.0
_RESTART_TIMEOUT_S = 5.0
_TELL_EVERY_S = 5.0
_POLL_S = 0.05


class ProcessSwarm:
    name, clock = "processes", "lockstep"

    def __init__(
        self, world: Simulation, spec: LibrarySpec, socket: Socket, note: Callable[[str], None]
    ) -> None:
        self._world, self._note = world, note
        self._roster = Roster(world.ids, self)
        self._noticeboard, self._in_slots = Noticeboard(world), set[int]()
        self._sensed: dict[int, Frame] = {}  # this tick's frames that have yet to be sent
        is_local = socket.getsockopt_string(zmq.LAST_ENDPOINT).startswith("ipc://")
        board = self._noticeboard.path if is_local else ""
        brief = Brief(world.settings, spec, clock_is_free=self.clock == "free", board=board)
        self._reception = Reception(socket, self._roster, brief, self._on_message, note)
        self._broker = self._roster.broker
        self._asked: set[int] = set()
        self._awaited: set[int] = set()
        self._speakers: list[int] = []
        # This tick's answers as COMMAND records, and whole if they came as messages.
        self._records, self._messages = bytearray(), dict[int, Command]()
        # Those that missed a deadline are not waited for until they are heard again after a
        # tick that recedes with each miss, so that one slow process cannot hold up the rest.
        self._excused_until: dict[int, int] = {}
        self._misses: Counter[int] = Counter()
        self._tuned_in, self._reported_tick = bytes(len(world.ids)), world.tick
        self._latency, self._beacons = world.tally.radio_latency, Counter[str]()
        self._is_flying, self._startup_s = False, 0.0
        self.ending: str | None = None

    def interrupt(self) -> None:
        self.ending = "interrupted"

    def assemble(
        self,
        timeout_s: float,
        began_at: float,
        tell: Callable[[str], None],
        check: Callable[[], None] = lambda: None,
    ) -> None:
        """Wait until every process is up, and every drone is tuned in to the broker.

        `check` is called meanwhile, and raises if there is no point in waiting.
        """
        roster, deadline = self._roster, time.monotonic() + timeout_s
        self._set_lives()
        told, tell_at = "", time.monotonic() + _TELL_EVERY_S
        while not self.ending and not (
            all(map(roster.is_hosted, range(len(roster.lives)))) and self._is_settled()
        ):
            if time.monotonic() > deadline:
                raise RunError(f"gave up after {timeout_s:g} s: {self._who_is_missing()}")
            if time.monotonic() > tell_at and (missing := self._who_is_missing()) not in ("", told):
                told, tell_at = missing, time.monotonic() + _TELL_EVERY_S
                tell(f"waiting: {missing}")
            check()
            self.wait(_POLL_S)
        self._is_flying, self._startup_s = True, time.time() - began_at

    def exchange(self, due_at: float) -> None:
        world, roster = self._world, self._roster
        world.notice_silence()
        if world.lives_changed and self._order_faults():
            self._await_faults()
        listeners = list(filter(roster.is_up, world.listeners))
        # One that is still on an earlier frame gets no other, so there is nothing to wait for.
        behind = self._post_frames(listeners)
        has_radio = self._send_airspace()
        others = [drone for drone in listeners if drone not in self._in_slots]
        # The first share of the sensing overlaps with the broker's work, the rest with the drones'.
        for drone in others[: len(others) // 3 + 1]:
            self._sensed[drone] = self._sensed.get(drone) or world.frames.of(drone)
        has_radio = has_radio and self._collect({self._broker})
        for drone in self._unwoken(listeners, has_radio):
            self._wake(drone, has_radio)
        self._collect(set(listeners) - behind)
        self._obey()

    def wait(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        self._reception.listen(min(seconds, _POLL_S))
        while not self.ending and (left_s := deadline - time.monotonic()) > 0:
            self._reception.listen(min(left_s, _POLL_S))

    def figures(self) -> dict[str, Any]:
        dropped = self._world.tally.dropped + Counter(world=self._reception.dropped)
        radio = {name: self._beacons[name] for name in ("sent", "delivered")}
        return {
            "clock": self.clock,
            "startup_s": self._startup_s,
            "radio": radio | {"latency_ms": self._latency.summary_ms()},
            "dropped_messages": dict(dropped),
        }

    def hosts(self) -> list[HostState]:
        return self._roster.states(time.monotonic())

    def dismiss(self) -> None:
        self._reception.say_farewell()

    def host_changed(self, what: str, name: str, seats: list[int]) -> None:
        if self._is_flying and seats:
            drones = [seat for seat in seats if seat != self._broker]
            self._world.log(f"host_{what}", drones, host=name)
            load = f"{len(drones)} drone{'s' * (len(drones) > 1)}" if drones else "the broker"
            self._note(f"host {name} {what}, with {load}")
            if what == "lost":
                self._world.lose_host(name, drones)
            else:
                self._regain(drones)

    def crashed(self, seat: int) -> None:
        is_broker = seat == self._broker
        who = "the broker" if is_broker else f"drone {self._world.ids[seat]}"
        if not self._is_flying:
            raise RunError(f"{who} died before the start")
        self._world.log("broker_crash" if is_broker else "crash", [] if is_broker else [seat])
        if is_broker:
            self._note("the broker died; starting another")
            self._roster.renew(seat)
        else:
            self._world.set_crashed(seat, True)
            self._regain([seat])

    def _regain(self, drones: list[int]) -> None:
        """A lost drone is back once it has a host, and any new process of its has spoken."""
        world, roster, starting = self._world, self._roster, set(self._roster.starting())
        world.regain([one for one in drones if roster.is_hosted(one) and one not in starting])
        for outage in world.presence.outages:
            if outage.back_s is None and all(
                map(roster.is_hosted, outage.drones or [self._broker])
            ):
                outage.back_s = max(world.time_s, 0.0)

    def _post_frames(self, listeners: list[int]) -> set[int]:
        """Write the frames that go in slots. Return the drones whose slots hold earlier ones."""
        self._read_slots()
        posted, self._sensed = self._noticeboard.post(listeners)
        self._in_slots = self._noticeboard.unanswered()
        return self._in_slots - posted

    def _send_airspace(self) -> bool:
        """Return whether there is a broker to send it to."""
        roster, speakers, self._speakers = self._roster, self._speakers, []
        if not roster.is_up(self._broker):
            return False
        tokens = b"".join(roster.tokens[: self._broker])
        airspace = wire.encode_airspace(self._world.airspace(), tokens, speakers)
        self._reception.send(roster.tokens[self._broker], airspace)
        return True

    def _unwoken(self, listeners: list[int], has_radio: bool) -> list[int]:
        """All but those who have a frame in their slots, and whom their batches will wake."""
        woken, tuned_in = self._in_slots if has_radio else set(), self._tuned_in
        return [drone for drone in listeners if not (drone in woken and tuned_in[drone])]

    def _wake(self, drone: int, has_radio: bool) -> None:
        message = FRAME_IN_SLOT
        if drone not in self._in_slots:
            frame = self._sensed.pop(drone, None) or self._world.frames.of(drone)
            message = wire.encode_frame(frame, has_radio and bool(self._tuned_in[drone]))
        self._reception.send(self._roster.tokens[drone], message)

    def _collect(self, seats: set[int]) -> bool:
        """Take the answers of those just asked; return whether all came."""
        self._asked, self._awaited = seats, seats - self._excused_until.keys()
        waiting, heard_at = len(self._awaited), time.monotonic()
        self._reception.listen(0.0)
        while self._awaited:
            self._listen(self._awaited, _POLL_S)
            now = time.monotonic()
            if len(self._awaited) < waiting:
                waiting, heard_at = len(self._awaited), now
            elif now > heard_at + _ANSWER_TIMEOUT_S:
                self._excuse(self._awaited)
                break
            elif now > heard_at + _POLL_S:
                self._awaited = set(filter(self._roster.is_up, self._awaited))
        missing, self._asked = self._asked, set()
        return not missing

    def _listen(self, awaited: set[int], timeout_s: float) -> None:
        """Wait for an answer, be it a message or in a slot."""
        if self._in_slots.isdisjoint(awaited):
            self._reception.listen(timeout_s)
            return
        time.sleep(min(nap_s(len(awaited)), timeout_s))
        self._reception.listen(0.0)
        self._read_slots()

    def _read_slots(self) -> None:
        if not len(commands := self._noticeboard.take_commands()):
            return
        self._latency.add_all(commands["radio_s"].copy())
        drones = commands["drone"].tolist()
        is_due = np.array(list(map(self._accept, drones, commands["tick"].tolist())))
        self._records += (commands if is_due.all() else commands[is_due]).tobytes()
        for row in np.flatnonzero(~is_due).tolist():
            self._refuse(drones[row], as_command(commands[row : row + 1]))

    def _read_command(self, drone: int, command: Command) -> None:
        if command.radio_s:
            self._latency.add(command.radio_s)
        if self._accept(drone, command.tick):
            self._records += as_record(drone, command).tobytes()
            self._messages[drone] = command
        else:
            self._refuse(drone, command)

    def _obey(self) -> None:
        """Once a tick, since a call costs more than a command does."""
        if self._records:
            commands = np.frombuffer(self._records, COMMAND)
            self._speakers += self._world.obey_all(commands, self._messages)
            self._records, self._messages = bytearray(), {}

    def _accept(self, seat: int, tick: int) -> bool:
        """Note an answer to that tick. Return whether it is one that was asked for."""
        now = self._world.tick
        if self._excused_until.get(seat, now + 1) <= now:
            del self._excused_until[seat]
        if tick != now or seat not in self._asked:
            return False
        self._asked.remove(seat)
        self._awaited.discard(seat)
        return True

    def _refuse(self, drone: int, command: Command) -> None:
        """For a command that is late or repeated."""
        self._reception.dropped += 1

    def _excuse(self, seats: set[int]) -> None:
        world = self._world
        for seat in seats:
            cycles = 2 ** min(self._misses[seat], 6) - 1
            self._excused_until[seat] = world.tick + cycles * TICKS_PER_CYCLE
            self._misses[seat] += 1
            if seat != self._broker:
                world.tally.break_assumption("timeliness", seat, world.time_s)

    def _on_message(self, seat: int, data: bytes) -> None:
        world = self._world
        if data in (wire.READY, wire.READY_IN_PLACE):
            self._roster.started.add(seat)
            if seat != self._broker:
                self._noticeboard.is_mapped[seat] = data == wire.READY_IN_PLACE
            self._excused_until.pop(seat, None)
            if seat == self._broker:
                self._tuned_in = bytes(len(world.ids))
            elif world.crashed[seat]:
                world.set_crashed(seat, False)
            if seat != self._broker and world.presence.lost[seat]:
                self._regain([seat])
            return
        if seat == self._broker:
            report = wire.decode_report(data, len(world.ids))
            self._tuned_in = report.tuned_in
            self._beacons.update(sent=report.sent, delivered=report.delivered)
            world.tally.dropped["broker"] += report.dropped
            self._reported_tick = max(self._reported_tick, report.tick)
            self._accept(seat, report.tick)
        elif why := decode_trouble(data):
            host = self._roster.owners[seat]
            raise RunError(f"{why} (on host {host.status.name})" if host else why)
        else:
            self._read_command(seat, wire.decode_command(data))

    def _set_lives(self) -> None:
        conditions = self._world.conditions
        broker = Life.DEAD if conditions.broker_is_down else Life.RUNNING
        self._roster.set_lives([*conditions.lives.tolist(), broker])

    def _order_faults(self) -> bool:
        """Return whether any process has to be signalled or started."""
        before = list(self._roster.lives)
        self._set_lives()
        if before == self._roster.lives:
            return False
        self._reception.send_orders()
        return True

    def _await_faults(self) -> None:
        """The clock waits for signals and restarts, so that a fault lasts as long as inline."""
        deadline = time.monotonic() + _RESTART_TIMEOUT_S
        while not (self._is_settled() or self.ending or time.monotonic() > deadline):
            self._reception.listen(_POLL_S)

    def _is_settled(self) -> bool:
        return self._roster.is_obeyed() and not self._roster.starting() and not self._untuned()

    def _untuned(self) -> list[int]:
        roster = self._roster
        drones = range(self._broker if roster.is_up(self._broker) else 0)
        return [
            drone
            for drone in drones
            if not self._tuned_in[drone]
            and roster.is_up(drone)
            and roster.lives[drone] == Life.RUNNING
            and drone not in self._excused_until
        ]

    def _who_is_missing(self) -> str:
        return who_is_missing(
            self._roster, self._world.ids, self._untuned(), self._reception.unready
        )
