"""What a soak says of its rounds and their faults, checked against its orders and its events."""

import csv
from xml.etree import ElementTree

import pytest
from depots import rows_of, write

from swarmrt.control.commander import Commander
from swarmrt.experiments.evidence import fault_paragraphs, verdict_table
from swarmrt.experiments.flights import Flight
from swarmrt.experiments.rounds import round_task
from swarmrt.experiments.soak import soak
from swarmrt.network.sockets import Network
from swarmrt.runtime.checkpoint import open_checkpoint, saved_state
from swarmrt.runtime.flight import Loop
from swarmrt.runtime.launch import prepare_inline
from swarmrt.runtime.options import RunOptions

# Drone 0 is killed while it loads the first order, and so closes the depot.
ORDERS = "a,0,depot,east\nb,12,depot,roof\nc,100,depot,east\n"
KILL = {"kind": "kill", "drones": [0], "at": 6.0, "duration": 40.0}
FAULTS = [
    KILL,
    {"kind": "clock_skew", "offset": 0.01, "at": 20.0, "duration": 2.0},
    {"kind": "pause", "drones": [0], "at": 30.0, "duration": 3.0},
    {"kind": "pause", "drones": [1], "at": 90.0, "duration": 3.0},
    {"kind": "pause", "drones": [1], "at": 10.0, "duration": 5.0},
    {"kind": "broker_down", "at": 900.0},
]
KEYS = {"dispatch": {"deadline": 40.0, "dwell": 4.0}, "duration": 200.0}


def fly_round(flight, checkpoint=None):
    arguments = {"checkpoint": checkpoint, "options": {"engine": "inline"}}
    return round_task(vars(flight) | arguments, lambda _: None)


def test_each_fault_has_its_cost_and_the_round_its_verdict(library, tmp_path):
    path = write(tmp_path, ORDERS, faults=FAULTS, expect={"orders.late": 0}, **KEYS)
    out, junit = tmp_path / "soak", tmp_path / "junit.xml"
    report = soak(Flight(str(path)), range(1, 2), RunOptions("inline"), 1, out, junit=junit)
    orders = rows_of(out / "orders-seed-1.csv")
    assert float(orders["a"]["picked_up_s"]) > 46, "the kill has to hit the drone on the depot"
    kill, beside, skew, within, idle = csv.DictReader((out / "faults.csv").read_text().splitlines())

    def cells(row):
        return [row[name] for name in ("held", "late", "shared", "overlaps", "late_orders")]

    assert cells(kill) == ["2", "2", "1", "1 2 4", "a b"]
    assert cells(beside) == ["1", "1", "1", "0 1 2", "b"]
    assert cells(skew) == cells(within) == ["0", "0", "0", "0 4", ""]
    assert cells(idle) == ["0", "0", "0", "", ""]
    last_s = max(float(orders[name]["delivered_s"]) for name in "ab")
    assert float(kill["recovery_s"]) == pytest.approx(last_s - 46)
    assert float(kill["drones_back_s"]) < 2 and skew["recovery_s"] == idle["recovery_s"] == "0.0"

    row = next(line for line in report.text.splitlines() if line.startswith("| 1 "))
    found = [cell.strip() for cell in row.split("|")]
    assert found[3:8] == ["FAILED", "5", "2", "2", "0"]
    assert found[-2] == "expected: orders.late == 0, but it is 2" and not report.passed
    assert "kill drones=0" in (out / "results.md").read_text()
    assert ElementTree.parse(junit).getroot().get("failures") == "2"


def test_a_resumed_round_keeps_its_costs_and_what_commands_did(library, tmp_path):
    endless = KILL | {"duration": 1000.0}
    faults = [FAULTS[1], endless, {"kind": "blackout", "at": 80.0}]
    flight, file = Flight(str(write(tmp_path, ORDERS, faults=faults, **KEYS))), tmp_path / "kept"
    world, swarm = prepare_inline(flight.load())
    commands = {
        40.0: {"command": "inject", "fault": FAULTS[3]},
        41.0: {"command": "end", "id": 2},
        45.95: {"command": "end", "id": 1},
    }
    with open_checkpoint(tmp_path, swarm, Network(), str(file)) as keeper:
        loop = Loop(world, swarm, None, 0.0, [keeper])
        while world.time_s < 60:
            if world.time_s in commands:
                Commander(world, swarm).obey(commands[world.time_s])
            loop.tick()
    assert saved_state(file)["time_s"] > 46

    result = fly_round(flight, str(file))
    rows = {one["id"]: one for one in result["fault_log"]["faults"]}
    spans = {number: (one["began_s"], one["ended_s"]) for number, one in rows.items()}
    assert spans == {0: (20, 22), 1: (6, 46), 3: (90, 93)}
    assert (result["resumes"], result["orders_delivered"]) == (1, 3)
    delivered_s = [row["delivered_s"] for row in csv.DictReader(result["orders_csv"].splitlines())]
    assert rows[1]["late_orders"] == ["a", "b"]
    assert rows[1]["recovery_s"] == pytest.approx(max(map(float, delivered_s[:2])) - 46)


def test_random_goals_count_as_deliveries_and_an_endless_fault_has_no_recovery(library):
    faults = [
        {"kind": "blackout", "drones": [0], "at": 1.0, "duration": 20.0},
        {"kind": "kill", "drones": [1], "at": 40.0},
    ]
    result = fly_round(Flight("logistics", {"duration": 45.0, "faults": faults}, 3))
    blackout, kill = result["fault_log"]["faults"]
    assert (blackout["held"], blackout["late"], blackout["undelivered"]) == (1, 1, 0)
    assert blackout["recovery_s"] == pytest.approx(result["deliveries_longest_s"] - 21)
    assert [kill[name] for name in ("ended_s", "undelivered", "recovery_s")] == [None, 1, None]
    assert "fault 1" in verdict_table({1: result})
    cut_short = kill | {"ended_s": 41.0}
    result["fault_log"]["faults"] = [cut_short, blackout | {"recovery_s": 1.0}]
    assert "| over 4.0 " in verdict_table({1: result})


def test_a_round_of_an_earlier_release_is_not_said_to_have_had_no_faults():
    (text,) = fault_paragraphs({1: {"seed": 1, "success": 1}})
    assert "round 1 kept no record of faults" in text
