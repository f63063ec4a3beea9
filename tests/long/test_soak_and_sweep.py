"""Operations in experiments: a killed world, a fleet's size, and a cluster."""

import csv
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress

import psutil
import pytest
from depots import rows_of, write
from live import wait_until


def start(*words, cwd):
    command = [sys.executable, "-m", "swarmrt", *map(str, words)]
    return subprocess.Popen(command, cwd=cwd, stdout=subprocess.PIPE, text=True)


def saved_orders(path):
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
        return db.execute("SELECT * FROM orders").fetchall()
    return []


@pytest.mark.parametrize("victim", ["world", "everything"])
def test_a_soak_outlives_a_kill_and_its_orders_add_up(tmp_path, library, victim):
    path = write(tmp_path, {"rate": 400.0}, 3, vehicle={"endurance": 120.0}, duration=100.0)
    words = ("soak", path, "--rounds", 1, "--duration", 100, "--speed", 25, "--out", "soak")
    soak, checkpoint = start(*words, cwd=tmp_path), tmp_path / "soak/checkpoints/seed-1.sqlite"
    try:
        wait_until(lambda: any(row[3] for row in saved_orders(checkpoint)), "a delivery")
        family = psutil.Process(soak.pid).children(recursive=True)
        before = saved_orders(checkpoint)
        if victim == "world":
            next(one for one in family if "world" in one.cmdline()).kill()
        else:
            soak.kill()
            for one in family:
                with suppress(psutil.NoSuchProcess):
                    one.kill()
            soak.communicate()
            soak = start(*words, cwd=tmp_path)
        assert soak.communicate(timeout=240) and soak.returncode == 0
    finally:
        soak.kill()
    rows = rows_of(tmp_path / "soak/orders-seed-1.csv")
    (result,) = csv.DictReader((tmp_path / "soak/results.csv").read_text().splitlines())
    assert list(rows) == [str(number + 1) for number in range(int(result["orders_total"]))]
    assert (result["resumes"], float(result["sim_time_s"])) == ("1", pytest.approx(100, abs=0.2))
    for number, drone, picked_up_s, delivered_s in before:
        row = rows[str(number + 1)]
        assert (int(row["drone"]), float(row["picked_up_s"])) == (drone, round(picked_up_s, 2))
        assert delivered_s is None or float(row["delivered_s"]) == round(delivered_s, 2)
    assert int(result["orders_delivered"]) > len(before)


def test_a_sweep_says_how_many_drones_it_takes(tmp_path, cli):
    orders = "".join(f"{n},0,depot,{('east', 'roof')[n % 2]}\n" for n in range(4))
    path = write(tmp_path, orders, 4, dispatch={"deadline": 60.0})
    done = cli("sweep", path, "--vary", "drones=1,3,4", "--seeds", 1, "--out", tmp_path / "sweep")
    assert "For 95% of orders within 60 s, 3 drones are the fewest." in done.stdout
    assert (tmp_path / "sweep/orders.png").stat().st_size


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, library):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0", local_directory=tmp_path_factory.mktemp("dask"),
    ) as made:  # fmt: skip
        yield made


def flown(folder):
    rows = csv.DictReader((folder / "results.csv").read_text().splitlines())
    timed = ("replan_", "wall_", "cpu_")
    return [{key: row[key] for key in row if not key.startswith(timed)} for row in rows]


def test_a_cluster_gives_the_same_rows_though_a_worker_is_killed(tmp_path, cli, cluster):
    write(tmp_path, "a,0,depot,east\nb,0,depot,roof\n")
    words = ("sweep", "depot.toml", "--vary", "drones=1,2", "--seeds", 6)
    assert cli(*words, "--out", "here", cwd=tmp_path).returncode == 0
    sweep = start(*words, "--out", "there", "--scheduler", cluster.scheduler_address, cwd=tmp_path)
    journal = tmp_path / "there/journal.jsonl"
    try:
        wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 2, "results")
        psutil.Process(cluster.workers[0].pid).kill()
        assert sweep.communicate(timeout=240) and sweep.returncode == 0
    finally:
        sweep.kill()
    assert len(flown(tmp_path / "here")) == 12
    assert flown(tmp_path / "there") == flown(tmp_path / "here")


def test_code_goes_to_a_cluster_only_if_allowed(tmp_path, cli, cluster):
    planner = (
        "class Still:\n    def __init__(self, _): pass\n    def step(self, _): return 0, 0, 0\n"
    )
    (tmp_path / "mine.py").write_text(planner)
    words = (
        "sweep",
        "swap-8",
        "--seeds",
        1,
        "--duration",
        1,
        "--set",
        "planner.kind=mine.py:Still",
    )
    words += ("--scheduler", cluster.scheduler_address)
    refused = cli(*words, "--out", "no", cwd=tmp_path)
    assert refused.returncode == 2 and "--allow-code" in refused.stderr
    cli(*words, "--out", "yes", "--allow-code", cwd=tmp_path)
    assert [row["arrived"] for row in flown(tmp_path / "yes")] == ["0"]


def test_a_worker_with_another_version_is_refused(cli, cluster, tmp_path):
    def pretend(code):
        from swarmrt import provenance

        provenance.whole_code.cache_clear()
        provenance.__dict__.setdefault("real", provenance.flight_code)
        provenance.flight_code = (lambda: code) if code else provenance.real

    with cluster.get_client() as client:
        client.wait_for_workers(2)
        client.run(pretend, "other")
        done = cli("chaos", "--scheduler", cluster.scheduler_address, "--out", tmp_path / "chaos")
        client.run(pretend, None)
    assert done.returncode == 2 and "another version of swarmrt" in done.stderr
