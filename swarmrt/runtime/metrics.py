"""A running flight's figures, for Prometheus to scrape."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from prometheus_client import CollectorRegistry, Metric, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector
from scipy.spatial import cKDTree

from swarmrt.network.addresses import parse_port
from swarmrt.network.sockets import Network
from swarmrt.runtime.flight import HostState, Swarm, Watcher
from swarmrt.world.operation.ledger import Stage
from swarmrt.world.simulation import Simulation
from swarmrt.world.tally import Durations

_REFRESH_S = 0.25
_BUCKETS_S = (1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0)


@contextmanager
def open_metrics(folder: Path, swarm: Swarm, network: Network, address: str) -> Iterator[Watcher]:
    host, port = parse_port(address, "--metrics")
    registry, snapshot = CollectorRegistry(), _Snapshot(swarm)
    registry.register(snapshot)
    server, _ = start_http_server(port, host, registry)
    try:
        yield snapshot
    finally:
        server.shutdown()
        server.server_close()


class _Snapshot(Collector):
    """Taken between two ticks, so that the server's thread never reads a world in motion."""

    def __init__(self, swarm: Swarm) -> None:
        self._swarm, self._due_at = swarm, 0.0
        self._metrics: list[Metric] = []

    def __call__(self, world: Simulation) -> None:
        if (now := time.monotonic()) >= self._due_at:
            self._due_at = now + _REFRESH_S
            hosts = _of_hosts(self._swarm.hosts())
            self._metrics = [*_of_flight(world, self._swarm), *hosts, *_of_deliveries(world)]

    def collect(self) -> list[Metric]:
        return self._metrics


def _of_flight(world: Simulation, swarm: Swarm) -> Iterator[Metric]:
    tally, is_down = world.tally, world.is_down
    nearest_m = cKDTree(world.positions).query(world.positions, k=2)[0][:, 1].min()
    missed = swarm.figures().get("deadlines", {}).get("missed", 0)
    yield _counter("simulated_seconds", "Time since the go signal.", max(world.time_s, 0.0))
    counts = {"running": np.sum(~is_down), "down": np.sum(is_down)}
    yield _gauges("drones", "Drones, by the state of their process.", "state", counts)
    yield _gauge(
        "lost_hosts", "Hosts that are lost and not replaced.", len(world.presence.lost_hosts)
    )
    yield _gauge("separation_meters", "Between the two nearest drones.", nearest_m)
    yield _gauge(
        "contact_meters", "The separation at which they touch.", 2 * world.settings.radius_m
    )
    yield _counter("collisions", "Collisions, by true positions.", world.judge.collisions)
    yield _counter("missed_deadlines", "Answers that came late on a free clock.", missed)
    yield _counter("restarts", "Drones' processes that came back.", world.restarts)
    yield _histogram("replan_duration_seconds", "The time of one replan.", tally.replans)
    yield _histogram("radio_latency_seconds", "From a beacon to its echo.", tally.radio_latency)


def _of_hosts(hosts: list[HostState]) -> Iterator[Metric]:
    figures: dict[tuple[str, str], Callable[[HostState], float]] = {
        ("up", "Whether a host answers, and the broker on it runs."): lambda host: host["alive"],
        ("silent_seconds", "Since a host was last heard."): lambda host: host["last_heard_s"],
        ("drones", "The drones that a host flies."): lambda host: len(host["drones"]),
    }
    for (name, about), figure in figures.items():
        family = GaugeMetricFamily(f"swarmrt_host_{name}", about, labels=["host", "role"])
        for host in hosts:
            family.add_metric([host["name"], host["role"]], float(figure(host)))
        yield family


def _of_deliveries(world: Simulation) -> Iterator[Metric]:
    batteries, operation = world.batteries, world.operation
    yield _counter("deliveries", "Completed deliveries.", world.deliveries or 0)
    yield _gauge("lowest_charge_ratio", "The emptiest battery.", batteries.shares.min())
    yield _gauge("mean_charge_ratio", "The fleet's mean charge.", batteries.shares.mean())
    yield _counter("empty_batteries", "Batteries that ran out in the air.", batteries.emptied.sum())
    yield _gauge("grounded_drones", "Drones out of service for charge.", batteries.grounded.sum())
    if operation:
        counts = {stage.name.lower(): operation.ledger.counts[stage] for stage in Stage}
        yield _gauges("orders", "Orders, by how far they have got.", "stage", counts)
        yield _gauge("pad_queue_drones", "Drones that wait beside a pad.", operation.pads.queued)
        yield _gauge("closed_pads", "Pads that cannot be used.", len(operation.pads.closed))


def _counter(name: str, about: str, value: float) -> Metric:
    return CounterMetricFamily(f"swarmrt_{name}", about, float(value))


def _gauge(name: str, about: str, value: float) -> Metric:
    return GaugeMetricFamily(f"swarmrt_{name}", about, float(value))


def _gauges(name: str, about: str, label: str, values: dict[str, int]) -> Metric:
    family = GaugeMetricFamily(f"swarmrt_{name}", about, labels=[label])
    for word, value in values.items():
        family.add_metric([word], float(value))
    return family


def _histogram(name: str, about: str, times: Durations) -> Metric:
    buckets = [(repr(limit_s), float(times.at_most(limit_s))) for limit_s in _BUCKETS_S]
    buckets.append(("+Inf", float(times.at_most(math.exp(30)))))
    return HistogramMetricFamily(f"swarmrt_{name}", about, buckets, times.total_s)
