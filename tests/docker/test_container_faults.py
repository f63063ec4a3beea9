"""What can happen to containers in mid-flight, with the outcomes that docs/hosts.md promises."""

import re
from contextlib import ExitStack

import pytest
from swarms import (
    assert_all_delivered,
    delivered,
    depot,
    documented,
    ended,
    flight_in,
    host_events,
    host_state,
    in_flight,
)

from benchmarks.checkout import tool
from benchmarks.compose import wait_for
from benchmarks.slow_link import delayed
from swarmrt.results.reader import RunFolder

CROSSING = {"DRONES": 8, "HOSTS": 2, "DRONES_PER_HOST": 4, "DURATION": 60, "SPEED": 3}


def heard_again(project, from_s):
    """How many drones have heard a neighbour since then."""
    pilots = RunFolder(project.run_folder).recording.pilots()
    return len({one.drone for one in pilots if one.time_s > from_s and one.neighbours})


def exhaust_memory(container, victim):
    """The kernel ends the process of that name first, and then the one that took the memory."""
    script = f'for p in /proc/[0-9]*; do [ "$(cat $p/comm)" = {victim} ] && '
    script += "echo 1000 > $p/oom_score_adj; done; python -c 'b\"1\" * 10**9'; true"
    tool("docker", "update", "--memory", "500m", "--memory-swap", "500m", container.id)
    tool("docker", "exec", "--detach", container.id, "sh", "-c", script)


def test_a_killed_host_that_nothing_replaces_fails_the_run_by_name(project):
    swarm = project(**CROSSING)
    killed, _ = in_flight(swarm)
    drones = host_state(swarm, killed)["drones"]
    tool("docker", "kill", killed.id)
    summary = ended(swarm, 1).summary
    assert [(one["host"], one["back_s"]) for one in summary["lost_hosts"]] == [(killed.id, None)]
    assert [one["id"] for one in summary["not_arrived"] if one["reason"] == "host lost"] == drones


@pytest.mark.slice
def test_spares_take_over_from_a_killed_and_a_stopped_host(project, tmp_path):
    swarm = project(**depot(tmp_path) | {"HOSTS": 4})
    killed, stopped = in_flight(swarm)
    tool("docker", "kill", killed.id)
    swarm.world.await_log("joined, with 3 drones")
    tool("docker", "stop", stopped.id)
    flight = delivered(swarm)
    assert stopped.wait() == 0
    outages = flight.summary["lost_hosts"]
    assert [one["host"] for one in outages if one["back_s"]] == [killed.id, stopped.id]


def test_a_paused_host_carries_on_and_a_restarted_one_takes_its_drones_back(project, tmp_path):
    swarm = project(**depot(tmp_path))
    paused, restarted = in_flight(swarm)
    tool("docker", "pause", paused.id)
    swarm.world.await_log(f"host {paused.id} lost")
    state = host_state(swarm, paused)
    assert not state["alive"] and state["last_heard_s"] > 2
    tool("docker", "unpause", paused.id)
    swarm.world.await_log(f"host {paused.id} back")
    tool("docker", "restart", restarted.id)
    flight = delivered(swarm)
    assert host_events(flight, paused) == ["host_lost", "host_back"]
    assert host_events(flight, restarted) == ["host_lost", "host_joined"]


def test_a_host_that_is_cut_off_comes_back_with_another_address(project, checkout, tmp_path):
    swarm = project(**depot(tmp_path) | {"SPEED": 3})
    cut, _ = in_flight(swarm)
    network, address = f"{swarm.name}_swarm", cut.address()
    tool("docker", "network", "disconnect", network, cut.id)
    # It takes the address that has come free.
    squatter = ["--network", network, "--entrypoint", "sleep", checkout.image, "600"]
    with ExitStack() as stack:
        stack.callback(tool, "docker", "rm", "-f", tool("docker", "run", "-d", *squatter).strip())
        swarm.world.await_log(f"host {cut.id} lost")
        tool("docker", "network", "connect", network, cut.id)
    assert cut.address() != address
    flight = delivered(swarm)
    assert host_events(flight, cut) == ["host_lost", "host_back"]
    assert heard_again(swarm, flight.summary["sim_time_s"] - 1) == 6


def test_a_host_that_is_cut_off_from_the_world_alone_ends_its_stale_drones(project, tmp_path):
    swarm = project(**depot(tmp_path) | {"HOSTS": 3, "SPEED": 3})
    unheard, deaf = in_flight(swarm)
    for host, other in ((unheard, swarm.world), (deaf, swarm.containers("broker")[0])):
        rule = f"type filter hook input priority 0; ip saddr {other.address()} drop;"
        tool(*host.in_network(), "nft", f"table ip cut {{ chain input {{ {rule} }}; }}")
    swarm.world.await_log("joined, with 3 drones")
    for host in (unheard, deaf):
        tool(*host.in_network(), "nft", "delete table ip cut")
    wait_for(lambda: "drone-" not in tool("docker", "top", unheard.id, "-o", "pid,comm"), "its end")
    assert host_state(swarm, unheard)["is_spare"]
    assert heard_again(swarm, delivered(swarm).summary["sim_time_s"] - 1) == 6


def test_the_drones_find_a_new_broker(project, tmp_path):
    swarm = project(**depot(tmp_path))
    in_flight(swarm)
    (old,) = swarm.containers("broker")
    swarm.succeed(documented("--force-recreate"))
    (new,) = swarm.containers("broker")
    flight = delivered(swarm)
    assert (host_events(flight, old), host_events(flight, new)) == (["host_lost"], ["host_joined"])
    assert heard_again(swarm, flight.summary["sim_time_s"] - 1) == 6


def test_a_host_that_runs_out_of_memory_is_restarted_and_takes_its_drones_back(project, tmp_path):
    swarm = project(**depot(tmp_path))
    host, _ = in_flight(swarm)
    exhaust_memory(host, "swarmrt-agents")
    assert host_events(delivered(swarm), host) == ["host_lost", "host_joined"]
    assert host.inspect()["RestartCount"] == 1


def test_a_drone_that_runs_out_of_memory_hovers_and_fails_the_run(project):
    swarm = project(**CROSSING)
    host, _ = in_flight(swarm)
    drone = host_state(swarm, host)["drones"][0]
    exhaust_memory(host, f"drone-{drone}")
    summary = ended(swarm, 1).summary
    assert [(one["id"], one["reason"]) for one in summary["not_arrived"]] == [
        (drone, "process crashed")
    ]


def test_half_a_core_for_each_container_only_slows_the_clock(project):
    swarm = project(SPEED=50)
    swarm.compose("up", "--no-start")
    tool("docker", "update", "--cpus", "0.5", *(one.id for one in swarm.containers()))
    swarm.compose("start")
    swarm.status()
    stats = tool("docker", "exec", swarm.world.id, "find", "/sys/fs/cgroup", "-name", "cpu.stat",
                 "-exec", "cat", "{}", "+")  # fmt: skip
    assert re.search(r"nr_periods [1-9]", stats)  # the kernel counts those only under a quota
    flight = ended(swarm)
    flight.assert_right()
    assert flight.summary["clock_slowed"] and not flight.summary.get("lost_hosts")


def test_a_killed_world_leaves_an_incomplete_run_and_its_hosts_give_up(project):
    swarm = project(**CROSSING | {"SPEED": 1})
    swarm.compose("up", "--detach", "world")
    swarm.world.await_log("listening on")
    swarm.succeed("JOIN_TIMEOUT=3 docker compose up --detach broker agents")
    wait_for(lambda: swarm.status()["time_s"] > 3, "the flight")
    tool("docker", "kill", swarm.world.id)
    assert [one.wait() for one in swarm.containers() if one != swarm.world] == [3, 3, 3]
    assert RunFolder(swarm.run_folder).outcome.word == "INCOMPLETE"


def test_stop_leaves_a_whole_recording_that_says_it_was_interrupted(project):
    swarm = project(**CROSSING | {"SPEED": 1})
    in_flight(swarm)
    swarm.succeed(documented("docker compose stop"))
    summary = ended(swarm, 130).summary
    assert summary["ending"] == "interrupted" and not summary.get("lost_hosts")
    assert not RunFolder(swarm.run_folder).recording.is_cut_short
    assert [one.wait() for one in swarm.containers() if one != swarm.world] == [0, 0, 0]


def test_scaling_up_adds_spares_and_scaling_down_loses_a_host(project, tmp_path):
    # Slowly, so that the flight outlasts the starts of three more containers.
    swarm = project(**depot(tmp_path) | {"SPEED": 0.5})
    flying, world = in_flight(swarm), swarm.world
    scale = documented("--scale")
    swarm.succeed(scale)
    wait_for(lambda: sum(one["is_spare"] for one in swarm.status()["hosts"]) == 2, "two spares")
    swarm.succeed(scale.replace("=4", "=1"))
    world.await_log("lost, with 3 drones")
    swarm.succeed(scale.replace("=4", "=2"))
    assert swarm.world == world
    outages = delivered(swarm).summary["lost_hosts"]
    assert outages and all(one["back_s"] for one in outages)
    assert {one["host"] for one in outages} <= {one.id for one in flying}


def test_a_full_results_volume_ends_the_run_and_says_so(project, tmp_path):
    swarm = project(DURATION=600, SPEED=0, SCENARIO="logistics", DRONES=20, HOSTS=1)
    swarm.results.mkdir()
    with ExitStack() as stack:
        tool("mount", "-t", "tmpfs", "-o", "size=300k", "swarmrt-test", swarm.results)
        stack.callback(tool, "umount", swarm.results)
        swarm.compose("up")
        assert [one.wait() for one in swarm.containers() if one != swarm.world] == [0, 0]
        assert swarm.world.wait() == 3
        assert re.search(r"recording.mcap: No space left on device", swarm.world.log)
        run = RunFolder(swarm.run_folder)
        assert not run.outcome.ok and run.end_s > 1


@pytest.mark.parametrize("clock", ["lockstep", "free"])
@pytest.mark.parametrize("delay_s", [0.001, 0.02, 0.1])
def test_delay_between_hosts_costs_time_and_never_safety(project, clock, delay_s):
    keys = {"SCENARIO": "cross-20", "SET": "formation.radius=1.5", "DRONES": 4, "DURATION": 8}
    swarm = project(**keys, HOSTS=2, DRONES_PER_HOST=2, CLOCK=clock)
    swarm.compose("up", "--detach")
    with delayed(swarm, delay_s):
        code = swarm.world.wait()
        flight = ended(swarm, code)
    summary = flight.summary
    assert code == (summary["arrived"] < 4) and not summary.get("lost_hosts")
    if clock == "lockstep":
        flight.assert_right()
        assert summary["radio"]["latency_ms"]["p50"] > 2e3 * delay_s
    elif delay_s == 0.1:  # no answer can be in time, so nobody is taken to have arrived
        assert (summary["deadlines"]["missed_share"], summary["arrived"]) == (1, 0)


def test_a_soak_that_was_stopped_resumes_with_the_same_command(project, tmp_path):
    swarm = project(**depot(tmp_path) | {"SPEED": 8})
    command = documented("deploy/soak.yml").replace("ROUNDS=2", "ROUNDS=1")
    swarm.succeed(f"{command} --detach")
    wait_for(lambda: swarm.status()["deliveries"], "a delivery")
    swarm.succeed(documented("docker compose stop"))
    assert swarm.world.wait() == 130
    assert "resuming from" in swarm.succeed(command)
    assert swarm.world.wait() == 0
    assert_all_delivered(swarm.run_folder / "orders-seed-1.csv")
    assert (
        f"swarmrt run runs/{swarm.run_folder.name}/"
        in (swarm.run_folder / "results.csv").read_text()
    )


def test_a_soak_with_faults_survives_a_killed_world_and_a_killed_host(project, tmp_path):
    swarm = project(**depot(tmp_path) | {"SPEED": 8})
    swarm.succeed(documented("deploy/soak.yml") + " --detach")
    world = swarm.world
    before = wait_for(lambda: (now := swarm.status())["deliveries"] > 1 and now, "deliveries")
    # Unlike `docker kill`, this is a crash to Docker, so that the restart policy applies.
    tool("kill", "-KILL", world.inspect()["State"]["Pid"])
    world.await_log("resuming from")
    assert swarm.status()["deliveries"] >= before["deliveries"]
    tool("kill", "-KILL", swarm.containers("agents")[0].inspect()["State"]["Pid"])

    assert [one.wait() for one in swarm.containers()] == [0] * 4
    assert world.inspect()["RestartCount"] == 1
    soak = swarm.run_folder
    assert "2 of 2 rounds" in (soak / "results.md").read_text()
    for seed in (1, 2):
        assert_all_delivered(soak / f"orders-seed-{seed}.csv")
        assert (soak / f"rounds/seed-{seed}.toml").read_text().count("kind =") >= 3
    flight_in(next(soak.glob("recordings/seed-2-*")))
