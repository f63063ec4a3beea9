"""The services of docker-compose.yml, each on a host of its own."""

import json
import signal
import time
from pathlib import Path

import numpy as np
from live import wait_until
from scipy.spatial.distance import pdist

from swarmrt.results.reader import RunFolder


def await_flight(world, time_s):
    """Progress is logged every few seconds."""
    world.await_log(rf"t = ({'|'.join(map(str, range(time_s, 60)))})\.")


def assert_all_arrived(project, drones):
    """By the recorded positions as well as by the world's own judge."""
    survivors = [one for one in project.containers if one.process.returncode is None]
    assert [one.wait() for one in survivors] == [0] * len(survivors)
    run = RunFolder(project.run_folder)
    assert (run.summary["arrived"], run.summary["collisions"]) == (drones, 0)
    scenario, positions = run.resolved.scenario, run.tracks(10**7).positions
    radius = scenario.vehicle.radius
    assert min(pdist(frame).min() for frame in positions) >= 2 * radius
    for tree in scenario.world.cylinders:
        assert (
            np.linalg.norm(positions[..., :2] - tree.center, axis=2).min() >= tree.radius + radius
        )
    goals = [drone.goal or drone.goals[-1] for drone in scenario.drones]
    assert np.linalg.norm(positions[-1] - goals, axis=1).max() <= 0.1
    return run


def host_events(run, container):
    return [event for event in run.recording.events() if event.get("host") == container.name]


def cached_files(root):
    return {path.relative_to(root): path.stat().st_mtime for path in root.glob("cache/**/*.*")}


def test_sixty_drones_fly_on_five_hosts(project, image):
    swarm = project(SPEED=0)
    (world,) = swarm.up("world")
    world.await_log("listening on")
    assert world.is_healthy
    (broker,) = swarm.up("broker")
    wait_until(lambda: broker.is_healthy, "the broker", 60)
    assert len(swarm.up("agents")) == 3
    run = assert_all_arrived(swarm, 60)
    assert "OK: 60 of 60 drones arrived" in world.log
    assert run.summary["radio"]["delivered"] > run.summary["radio"]["sent"] > 0
    for container in swarm.containers:
        assert not container.is_healthy
        # The image left nothing to compile or to build.
        assert cached_files(container.root) == cached_files(image.root)


def test_they_fly_when_started_in_reverse(project):
    swarm = project(SPEED=0)
    for service in ("agents", "broker"):
        for container in swarm.up(service):
            container.await_log("waiting for keys")
            assert not container.is_healthy
    swarm.up("world")
    assert_all_arrived(swarm, 60)


def test_a_cut_a_lost_host_and_outsiders_stop_nobody(project, image):
    swarm = project(DURATION=120)
    (world,), _, (cut_off, killed, _) = map(swarm.up, ("world", "broker", "agents"))
    await_flight(world, 3)

    swarm.cut(cut_off)
    time.sleep(10)
    assert not cut_off.is_healthy
    swarm.mend()
    world.await_log(f"host {cut_off.name} back")
    wait_until(lambda: cut_off.is_healthy, "its health", 10)

    swarm.kill(killed)
    world.await_log(f"host {killed.name} lost")
    outsider = swarm.start("agents", [str(image.python), Path(__file__).with_name("outsider.py")])
    assert outsider.wait() == 0
    assert world.process.poll() is None
    let_in = ["agents key at world"]
    assert json.loads(outsider.log) == {"heard": let_in, "admitted": let_in}
    assert f"refused a client at {outsider.address}: its key is not listed" in world.log
    # The control port that it knocked on is there, and opens to the right key.
    operator = swarm.start("world", ["swarmrt", "ctl", "tcp://world", "status"])
    assert operator.wait() == 0
    replacement = swarm.start("agents")

    run = assert_all_arrived(swarm, 60)
    assert run.summary["ending"] == "finished"
    lost, back = host_events(run, cut_off)[-2:]
    assert (lost["kind"], back["kind"], len(back["drones"])) == ("host_lost", "host_back", 20)
    orphans, taken = host_events(run, killed)[-1], host_events(run, replacement)[0]
    assert (orphans["kind"], taken["kind"]) == ("host_lost", "host_joined")
    assert orphans["drones"] == taken["drones"]
    assert "outsider" not in world.log
    # Both struck in mid-flight: those drones had a way to go when their host was back.
    times_s, positions = run.tracks(10**7)
    for event in (back, taken):
        theirs = positions[times_s >= event["t"]][:, event["drones"]]
        assert np.linalg.norm(theirs[-1] - theirs[0], axis=1).max() > 1


def test_half_cuts_a_spare_and_a_new_broker(project):
    swarm = project(DRONES=18, DRONES_PER_HOST=6, DURATION=120)
    (world,), (broker,), (deaf, unheard, _) = map(swarm.up, ("world", "broker", "agents"))
    await_flight(world, 0)
    spare, successor = swarm.start("agents"), swarm.start("broker")
    for container in (spare, successor):
        container.await_log("joined")
    swarm.cut(deaf, [broker])
    swarm.cut(unheard, [world])
    world.await_log(f"host {spare.name} joined, with 6 drones")
    swarm.mend()
    # It is back with drones that now belong to another, and has to end them.
    wait_until(lambda: unheard.drones == 0, "the stale drones to end", 30)
    assert spare.drones == 6
    swarm.kill(broker)
    run = assert_all_arrived(swarm, 18)
    assert host_events(run, successor)[0]["kind"] == "host_joined"
    # The drones found it at its new address.
    since_s = host_events(run, successor)[0]["t"] + 2
    assert (
        len(
            {one.drone for one in run.recording.pilots() if one.time_s > since_s and one.neighbours}
        )
        == 18
    )


def test_sigterm_stops_each_role_and_the_recording_opens(project):
    swarm = project(DRONES=12, HOSTS=2, DRONES_PER_HOST=6)
    (world,), (broker,), (first, second) = map(swarm.up, ("world", "broker", "agents"))
    await_flight(world, 1)
    for container, code in ((first, 0), (broker, 0), (world, 130)):
        container.send(signal.SIGTERM)
        assert container.wait(5) == code
    assert second.wait(5) == 0
    for container in swarm.containers:
        assert "Traceback" not in container.log
    run = RunFolder(swarm.run_folder)
    assert run.summary["ending"] == "interrupted"
    assert run.end_s > 1
    assert not run.recording.is_cut_short


def test_no_service_starts_without_keys(project):
    swarm = project()
    for service in swarm.services:
        container = swarm.start(service, ["swarmrt", service], SWARMRT_KEYS="")
        assert container.wait() == 2
        assert "is not a loopback address, so it needs keys" in container.log
    assert not any(swarm.volume("results").iterdir())
