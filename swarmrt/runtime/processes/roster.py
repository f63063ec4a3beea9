"""Which host runs which process, and which of them answer. Time comes in as an argument.

There is a seat for each drone, by its index, and a last one for the broker.
"""

import secrets
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from swarmrt.network.keys import AGENTS, BROKER
from swarmrt.protocol.wire import TOKEN_BYTES
from swarmrt.runtime.flight import HostState
from swarmrt.runtime.processes.orders import Child, HostStatus, Order
from swarmrt.world.conditions import Life

# A host that is silent this long is not waited for, and another may take its seats.
LOST_AFTER_S = 2.0


class Observer(Protocol):
    def host_changed(self, what: str, name: str, seats: list[int]) -> None:
        """`what` is joined, lost or back."""

    def crashed(self, seat: int) -> None: ...


@dataclass
class Host:
    status: HostStatus
    heard_at: float
    # It may have obeyed orders before, so these do not count from zero.
    order: int = field(default_factory=lambda: 1 + secrets.randbits(48))
    lost: bool = False
    seats: set[int] = field(default_factory=set)


def _new_token() -> bytes:
    # ZeroMQ keeps the names that start with a zero byte for itself.
    return b"s" + secrets.token_bytes(TOKEN_BYTES - 1)


class Roster:
    def __init__(self, ids: list[int], observer: Observer) -> None:
        self._ids, self._observer = [*ids, 0], observer
        self.broker = len(ids)
        self.hosts: dict[bytes, Host] = {}
        self.owners: list[Host | None] = [None] * len(self._ids)
        self.lives: list[int] = [Life.RUNNING] * len(self._ids)
        self.tokens = [_new_token() for _ in self._ids]
        self.seat_of = {token: seat for seat, token in enumerate(self.tokens)}
        # The seats whose present process has spoken, and those where it has died unbidden.
        self.started: set[int] = set()
        self.dead: set[int] = set()

    def hear(self, address: bytes, status: HostStatus, now: float) -> None:
        """Take the heartbeat of a host that is ready to fly."""
        host = self.hosts.get(address) or self.hosts.setdefault(address, Host(status, now))
        host.status, host.heard_at = status, now
        if host.lost:
            host.lost = False
            self._observer.host_changed("back", status.name, sorted(host.seats))
        for token in status.crashed:
            seat = self.seat_of.get(token)
            if seat is not None and seat in host.seats and seat not in self.dead:
                self.dead.add(seat)
                self._observer.crashed(seat)
        self._fill(host)

    def notice_silence(self, now: float) -> None:
        for address, host in list(self.hosts.items()):
            if not host.lost and now > host.heard_at + LOST_AFTER_S:
                host.lost = True
                self._observer.host_changed("lost", host.status.name, sorted(host.seats))
            if host.lost and not host.seats:
                del self.hosts[address]

    def set_lives(self, lives: Sequence[int]) -> None:
        for seat, (before, after) in enumerate(zip(self.lives, lives, strict=True)):
            if before != after:
                self.lives[seat] = after
                if after == Life.DEAD:
                    self.renew(seat)
                elif owner := self.owners[seat]:
                    owner.order += 1

    def renew(self, seat: int) -> None:
        """Revoke a seat's token, so that its process is ended and can say nothing more."""
        del self.seat_of[self.tokens[seat]]
        self.tokens[seat] = _new_token()
        self.seat_of[self.tokens[seat]] = seat
        self.started.discard(seat)
        self.dead.discard(seat)
        if owner := self.owners[seat]:
            owner.order += 1

    def order_for(self, host: Host) -> Order:
        if host.status.obeyed == host.order:
            return Order(host.order, None)
        children = [
            Child(self.tokens[seat], seat, self._ids[seat], self.lives[seat] == Life.PAUSED)
            for seat in sorted(host.seats)
            if self.lives[seat] != Life.DEAD
        ]
        return Order(host.order, children)

    def is_hosted(self, seat: int) -> bool:
        owner = self.owners[seat]
        return owner is not None and not owner.lost

    def is_up(self, seat: int) -> bool:
        return seat in self.started and seat not in self.dead and self.is_hosted(seat)

    def starting(self) -> list[int]:
        """The seats whose process a live host has yet to bring up."""
        return [
            seat
            for seat, life in enumerate(self.lives)
            if seat not in self.started
            and life == Life.RUNNING
            and seat not in self.dead
            and self.is_hosted(seat)
        ]

    def is_obeyed(self) -> bool:
        return all(host.lost or host.status.obeyed == host.order for host in self.hosts.values())

    def states(self, now: float) -> list[HostState]:
        """Hosts on one machine have one name by default, so the later ones get a number."""
        states, names = [], Counter[str]()
        for host in sorted(self.hosts.values(), key=lambda one: one.status.role != BROKER):
            name = host.status.name
            names[name] += 1
            states.append(
                HostState(
                    name=name if names[name] == 1 else f"{name} ({names[name]})",
                    role=host.status.role,
                    alive=self.is_up(self.broker) if self.broker in host.seats else not host.lost,
                    is_spare=not host.seats,
                    last_heard_s=now - host.heard_at,
                    drones=[self._ids[seat] for seat in sorted(host.seats - {self.broker})],
                )
            )
        return states

    def _fill(self, host: Host) -> None:
        room = host.status.capacity - len(host.seats)
        if room <= 0:
            return
        seats = {AGENTS: range(self.broker), BROKER: [self.broker]}[host.status.role]
        taken = [seat for seat in seats if not self.is_hosted(seat)][:room]
        for seat in taken:
            if previous := self.owners[seat]:
                previous.seats.remove(seat)
            self.renew(seat)
            self.owners[seat] = host
            host.seats.add(seat)
        if taken:
            host.order += 1
            self._observer.host_changed("joined", host.status.name, taken)
