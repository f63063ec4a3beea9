"""The process table: all that the launcher starts. Hosts fork the drones and the proxy."""

from typing import NamedTuple


class Role(NamedTuple):
    entry: str  # module:function, which takes the role's configuration
    title: str  # the name that ps shows
    replaceable: bool  # whether the flight goes on with a new one if it dies


ROLES = {
    "world": Role("swarmrt.runtime.processes.local_world:main", "swarmrt-world", False),
    "broker": Role("swarmrt.broker.host:serve_broker", "swarmrt-host", True),
    "agents": Role("swarmrt.agents.host:serve_agents", "swarmrt-agents", True),
}
