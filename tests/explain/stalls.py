"""Small flights with one planted stall each."""

import tomli_w

import swarmrt
from swarmrt.explain.story import Story
from swarmrt.explain.waits import longest_waits
from swarmrt.results.folder import create_run_folder
from swarmrt.results.reader import RunFolder
from swarmrt.runtime import flight
from swarmrt.runtime.launch import prepare_inline
from swarmrt.scenario.load import load_scenario

OPEN = {"bounds": [[-8, -6, 0], [8, 6, 3]]}
# One drone fits through, and two cannot pass.
CORRIDOR = {"bounds": [[-6, -0.26, 0.74], [6, 0.26, 1.26]]}


def fly(folder, trips, duration, engine="inline", world=OPEN, watchers=(), **keys):
    """`trips` has each drone's start and goals, by its id."""
    drones = [{"id": one, "start": trip[0], "goals": trip[1:]} for one, trip in trips.items()]
    scenario = {"duration": duration, "world": world, "drones": drones} | keys
    (folder / "stall.toml").write_text(tomli_w.dumps(scenario))
    if watchers:
        resolved = load_scenario(folder / "stall.toml")
        out = create_run_folder(resolved, folder / "run")
        flight.fly(*prepare_inline(resolved), out, 0.0, None, watchers)
    else:
        swarmrt.run(folder / "stall.toml", engine=engine, out=folder / "run", speed=0)
    return RunFolder(folder / "run")


def dead_on_the_goal(folder, engine="inline"):
    trips = {10: ([-3, 0, 1], [0, 0, 1]), 20: ([0, 0, 1], [5, 0, 1]), 30: ([0, 4, 1], [2, 4, 1])}
    return fly(folder, trips, 14, engine, faults=[{"kind": "kill", "drones": [20]}])


def longest_wait(run, drone):
    return longest_waits(Story(run), [drone])[0][0]


def chain_of(wait):
    return [(drone, phase.state) for drone, phase in wait.chain]


def assert_no_gap(spans, end_s):
    assert spans[0].from_s == 0 and abs(spans[-1].to_s - end_s) < 1e-6
    assert [one.to_s for one in spans[:-1]] == [one.from_s for one in spans[1:]]
    assert all(one.from_s < one.to_s and one.because for one in spans)
