"""Says in words what a flight that cannot start is waiting for."""

from swarmrt.network.keys import AGENTS
from swarmrt.runtime.processes.roster import Roster


def who_is_missing(
    roster: Roster, ids: list[int], untuned: list[int], unready: dict[str, str]
) -> str:
    """`untuned` are the seats that the broker has not heard, and `unready` why hosts wait."""
    unhosted = [ids[drone] for drone in range(len(ids)) if not roster.is_hosted(drone)]
    causes = [] if roster.is_hosted(roster.broker) else ["no broker joined"]
    if unhosted:
        joined = ", ".join(
            f"{host.status.name} with room for {host.status.capacity}"
            for host in roster.hosts.values()
            if host.status.role == AGENTS
        )
        causes.append(
            f"no agent host joined for {len(unhosted)} of {len(ids)} drones "
            f"(ids {unhosted[0]} to {unhosted[-1]}; agent hosts so far: {joined or 'none'})"
        )
    for seats, trouble in (
        (roster.starting(), "has yet to start its processes"),
        (untuned, "cannot reach the broker yet"),
    ):
        names = {owner.status.name for seat in seats if (owner := roster.owners[seat])}
        causes += [f"host {name} {trouble}" for name in sorted(names)]
    causes += [f"{who} {why}" for who, why in unready.items()]
    return "; ".join(causes)
