"""One inline flight that was steered by commands, for the tests of both ctl and replay."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from live import KEEP_FLYING, crossing, wait_until

from swarmrt.control.client import Remote
from swarmrt.control.desk import open_desk
from swarmrt.control.words import read_request
from swarmrt.runtime.launch import prepare_run, run_scenario
from swarmrt.runtime.options import RunOptions
from swarmrt.scenario.load import load_scenario


@pytest.fixture(scope="session")
def steered(tmp_path_factory, library):
    scratch = tmp_path_factory.mktemp("steered")
    resolved = load_scenario(crossing(scratch / "four.toml", 4, KEEP_FLYING, 1e4))
    options = RunOptions("inline", speed=20, record_inputs=True).watched_by(open_desk)
    folder = prepare_run(resolved, options, scratch / "run")
    with ThreadPoolExecutor() as pool:
        flight = pool.submit(run_scenario, resolved, options, folder)
        remote = Remote.of_run(folder, 240)

        def ask(text):
            command, *words = text.split()
            return remote.ask(read_request(command, words))

        try:
            answers = {
                "goal": ask("goal 1 -3,2,2 -5,5,1.5"),
                "radio": ask("inject radio loss=0.3 jitter=0.1 duration=5"),
                "kill": ask("inject kill drones=2 duration=2"),
            }
            wait_until(lambda: ask("status")["arrived"] == 4, "all to arrive")
            answers["pause"] = ask("inject pause drones=[0,3]")
            wait_until(lambda: ask("status")["time_s"] > answers["pause"]["time_s"], "a tick")
            answers["status"] = ask("status")
        finally:
            ask("stop")
    return SimpleNamespace(folder=folder, answers=answers, summary=flight.result())
