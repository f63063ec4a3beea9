"""The broker's host. The proxy is its child, so that a fault can kill it and bring it back."""

from collections.abc import Callable
from functools import partial

from swarmrt.network.keys import BROKER
from swarmrt.radio.model import warm_up_radio
from swarmrt.runtime.processes.limits import check_connections
from swarmrt.runtime.processes.orders import Brief, Child
from swarmrt.runtime.processes.supervisor import HostConfig, Supervisor

from .proxy import run_proxy


def serve_broker(config: HostConfig) -> None:
    def prepare(brief: Brief) -> Callable[[Child], None]:
        check_connections(brief.settings.drones)
        warm_up_radio()
        return partial(run_proxy, config.network, brief)

    Supervisor(BROKER, config, prepare).serve()
