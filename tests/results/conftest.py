"""Runs and a browser that the tests of the results share."""

import os
import shutil

import pytest

from swarmrt.runtime.launch import prepare_run, run_scenario
from swarmrt.runtime.options import RunOptions
from swarmrt.scenario.load import load_scenario

# One drone is killed, one cannot reach its goal, and one is run over while it is switched off.
TROUBLE = """
name = '''</script><img src=x onerror="window.hacked=1"> $name $$ é'''
description = "<b>not bold</b>"
duration = 14.0

[world]
bounds = [[-6, -6, 0], [6, 6, 3]]
cylinders = [{ center = [-2, -2.1], radius = 0.4 }]
boxes = [{ center = [3, 0, 1.5], size = [0.2, 12, 3] }]

[[drones]]
id = 7
start = [-5, -2, 1]
goals = [[0, -2, 1.5], [0, -4, 1]]

[[drones]]
id = 20
start = [1, 1, 1]
goal = [5, 1, 1]

[[drones]]
id = 31
start = [-2, 4, 1]
goal = [-2, 0, 1]

[[faults]]
kind = "kill"
at = 0.0
drones = [31]

[[faults]]
kind = "moving_obstacle"
at = 2.0
duration = 4.0
start = [-4, 4, 1]
velocity = [1, 0, 0]
radius = 0.3
"""


@pytest.fixture(scope="session")
def trouble(cli, tmp_path_factory):
    """A run folder, with its report."""
    place = tmp_path_factory.mktemp("trouble")
    (place / "trouble.toml").write_text(TROUBLE, encoding="utf-8")
    done = cli("run", place / "trouble.toml", "--engine", "inline", "--out", place / "run")
    assert done.returncode == 1, done.stderr
    return place / "run"


@pytest.fixture(scope="session")
def record(library, tmp_path_factory):
    """Flies inline into a new run folder, without the cost of starting the command."""

    def fly(*source):
        resolved, options = load_scenario(*source), RunOptions("inline")
        folder = prepare_run(resolved, options, tmp_path_factory.mktemp("run"))
        run_scenario(resolved, options, folder)
        return folder

    return fly


@pytest.fixture(scope="session")
def demo(record):
    return record("demo")


@pytest.fixture
def copy(demo, tmp_path):
    """A run folder to damage."""
    return shutil.copytree(demo, tmp_path / "copy")


# Playwright keeps an event loop running, which must be gone before any asyncio test.
@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (path := os.environ.get("CHROMIUM") or next(found, None)):
        pytest.skip("no Chromium on PATH; set CHROMIUM to one")
    quiet = ["background-networking", "component-update", "sync", "quic", "gpu"]
    with sync_playwright() as playwright:
        flags = [f"--disable-{what}" for what in quiet]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def visit(browser):
    """Opens an address. The page may raise no error, and load nothing from anywhere else."""
    context = browser.new_context(viewport={"width": 1000, "height": 760})
    context.set_default_timeout(120_000)
    complaints = []

    def open_page(address):
        def check(route):
            if route.request.url.startswith(address):
                return route.continue_()
            complaints.append(route.request.url)
            return route.abort()

        page = context.new_page()
        page.route("**", check)
        page.on("pageerror", lambda error: complaints.append(error))
        page.goto(address)
        return page

    yield open_page
    context.close()
    assert not complaints


@pytest.fixture
def show(visit):
    """Opens a run's report, and waits until it is drawn."""

    def open_report(path):
        page = visit(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    return open_report
