"""Users' programs, for `calls` to time. Each prints its rate, if it has one, without its start."""

import sys
import time

import numpy as np

import swarmrt

_AGENT_STEPS, _PLANS = 5000, 1000


def learn(scenario: str, drones: str, shield: str) -> None:
    """Agents fly at their goals. Resets are counted, except the first."""
    env, steps = swarmrt.parallel_env(scenario, drones=int(drones), shield=shield == "on"), 0
    observations, _ = env.reset(seed=1)
    for _ in range(5):  # loads the kernels
        env.step({one: 2 * observations[one][6:9] for one in env.agents})
    observations, _ = env.reset(seed=1)
    began_s = time.process_time()
    while steps < _AGENT_STEPS:
        if not env.agents:
            observations, _ = env.reset()
        steps += len(env.agents)
        observations, *_ = env.step({one: 2 * observations[one][6:9] for one in env.agents})
    print(f"{steps / (time.process_time() - began_s):,.0f} agent-steps")


def plan(points: str, neighbours: str) -> None:
    """Poles and parked drones stand round a drone that has a new goal each time."""
    planner, rng = swarmrt.Planner([[-9, -9, 0], [9, 9, 3]]), np.random.default_rng(1)
    angles = rng.uniform(0, 2 * np.pi, 12 + int(neighbours))
    places = rng.uniform(1.5, 5, (len(angles), 1)) * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    cloud = np.column_stack([rng.choice(places[:12], int(points)), rng.uniform(0, 3, int(points))])
    parked = [planner.hover([x, y, 1.5]) for x, y in places[12:]]
    times_s = []
    for goal in rng.uniform([-8, -8, 1], [8, 8, 2], (1 + _PLANS, 3)):
        planner.plan([0, 0, 1.5], [0.5, 0, 0], goal, cloud=cloud, neighbours=parked)
        times_s.append(time.process_time())
    print(f"{_PLANS / (times_s[-1] - times_s[0]):,.0f} plans")


def read(folder: str) -> None:
    run = swarmrt.load_run(folder)
    _ = run.ok, run.positions, run.events


if __name__ == "__main__":
    name, *arguments = sys.argv[1:]
    globals()[name](*arguments)
