"""Small swarms in containers, and what has to be true of their flights."""

import csv
import re

import numpy as np
from flights import Flight

from benchmarks.checkout import ROOT
from benchmarks.compose import wait_for
from swarmrt.results.reader import RunFolder

ORDERS = 12
_DEPOT = """
duration = 600.0
world.bounds = [[-5, -5, 0], [5, 5, 3]]
vehicle = { max_speed = 2.0, endurance = 900.0 }
dispatch.orders = "orders.csv"
pads = [
  { name = "0", position = [-3, -3, 0] }, { name = "1", position = [3, -3, 0] },
  { name = "2", position = [3, 3, 0] }, { name = "3", position = [-3, 3, 0] },
  { name = "charger", position = [0, 4, 0], charger = true },
]
drones = [
  { start = [-1.5, -1, 0] }, { start = [0, -1, 0] }, { start = [1.5, -1, 0] },
  { start = [-1.5, 1, 0] }, { start = [0, 1, 0] }, { start = [1.5, 1, 0] },
]
"""


def documented(words):
    """The one Compose command of docs/hosts.md that has these words, without its comment."""
    (line,) = (line for line in documented_commands() if words in f"{line}$")
    return line


def documented_commands():
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/hosts.md").read_text(), re.DOTALL)
    lines = (line.partition(" #")[0].strip() for block in blocks for line in block.splitlines())
    return [line for line in lines if "docker compose" in line]


def depot(folder):
    """The variables for six drones on two hosts, whose orders cross the middle of a small site."""
    (inputs := folder / "site").mkdir()
    (inputs / "depot.toml").write_text(_DEPOT)
    rows = (f"{n},{5 * n},{n % 4},{(n + 2) % 4}\n" for n in range(ORDERS))
    (inputs / "orders.csv").write_text("id,time,from,to\n" + "".join(rows))
    swarm = {"DRONES": "", "HOSTS": 2, "DRONES_PER_HOST": 3, "SPEED": 4}
    return swarm | {"INPUTS": inputs, "SCENARIO": "/scenarios/depot.toml"}


def in_flight(project, from_s=2.0):
    """Start it. Return the containers that fly drones, once these have been flying for a while."""
    project.compose("up", "--detach")
    status = wait_for(lambda: (now := project.status())["time_s"] >= from_s and now, "the flight")
    by_id = {one.id: one for one in project.containers("agents")}
    return [by_id[host["name"]] for host in status["hosts"] if host["drones"]]


def host_state(project, container):
    return next(host for host in project.status()["hosts"] if host["name"] == container.id)


def flight_in(folder):
    """By the recorded positions, with none of the product's judge."""
    run = RunFolder(folder)
    events = list(run.recording.events())
    flight = Flight(run.resolved, run.summary, np.array(run.tracks(10**7).positions), events)
    flight.assert_no_collision()
    return flight


def ended(project, code=0):
    """The flight, once every container has ended by itself."""
    assert project.world.wait() == code
    for container in project.containers():
        container.wait()
    assert (project.run_folder / "report.html").stat().st_size
    return flight_in(project.run_folder)


def delivered(project):
    """The same, when each order has to have been delivered exactly once."""
    flight = ended(project)
    assert_all_delivered(project.run_folder / "orders.csv")
    orders = [event["order"] for event in flight.events if event["kind"] == "order_delivered"]
    assert sorted(map(int, orders)) == list(range(ORDERS))
    return flight


def assert_all_delivered(file):
    rows = list(csv.DictReader(file.read_text().splitlines()))
    assert [(row["id"], row["status"]) for row in rows] == [
        (str(order), "delivered") for order in range(ORDERS)
    ]
    return rows


def host_events(flight, container):
    return [event["kind"] for event in flight.events if event.get("host") == container.id]
