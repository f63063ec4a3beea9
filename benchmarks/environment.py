"""How fast the PettingZoo environment steps."""

import time
from collections.abc import Iterator

import swarmrt
from benchmarks.results import Request, Row, Table

_STEPS = 10_000


def agent_steps(_: Request) -> Iterator[Table]:
    method = (
        f"{_STEPS:,} agent-steps or more of 20 agents that fly at their goals, in one process. "
        "Resets are counted, except the first."
    )
    rows = [_time(name, shield) for name in ("cross-20", "demo") for shield in (True, False)]
    yield Table("environment", method, rows)


def _time(scenario: str, shield: bool) -> Row:
    env, steps = swarmrt.parallel_env(scenario, shield=shield), 0
    observations, _ = env.reset(seed=1)
    for _ in range(5):  # loads the kernels
        env.step({one: 2 * observations[one][6:9] for one in env.agents})
    observations, _ = env.reset(seed=1)
    began = time.perf_counter()
    while steps < _STEPS:
        if not env.agents:
            observations, _ = env.reset()
        steps += len(env.agents)
        observations, *_ = env.step({one: 2 * observations[one][6:9] for one in env.agents})
    per_s = steps / (time.perf_counter() - began)
    return {"scenario": scenario, "shield": "on" if shield else "off", "agent_steps_per_s": per_s}
