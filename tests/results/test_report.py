"""The report, as a browser shows it."""

import re
import shutil

import numpy as np
import pytest
from depots import fly
from report_pages import embedded, pixels_of, wait_for_time

from swarmrt.cli.display import describe_result, result_row
from swarmrt.report import data
from swarmrt.report.history import History
from swarmrt.report.write import write_report
from swarmrt.results.reader import RunFolder


def shown_place(page, drone_id):
    text = page.locator("#selection", has_text=f"drone {drone_id} at").inner_text()
    return [float(one) for one in re.search(r"\((.*?)\)", text)[1].split(",")]


def true_places(folder):
    return np.array([poses.positions for poses in RunFolder(folder).recording.poses()])


def path_pixels(page):
    """How much of the scene has the colour of full speed."""
    return len(pixels_of(page, (142, 230, 245), 40))


def test_the_replay_follows_the_slider_and_plays(show, demo, tmp_path):
    page = show(write_report(RunFolder(demo), tmp_path / "demo.html"))
    assert page.inner_text("#verdict") == "OK 20 of 20 drones arrived, 0 collisions"
    charts = [figure.get_attribute("id") for figure in page.locator("#charts figure").all()]
    assert charts == ["separation", "clearance", "neighbours", "replan"]
    assert "limit 0.3 m" in page.inner_text("#separation")
    assert "limit 0.15 m" in page.inner_text("#clearance")

    at_the_end = path_pixels(page)
    page.fill("#slider", "0")
    wait_for_time(page, 0)
    assert at_the_end > path_pixels(page) + 1000

    page.fill("#find", "13")
    page.fill("#slider", "9.35")
    wait_for_time(page, 9.35)
    assert shown_place(page, 13) == pytest.approx(true_places(demo)[187, 13], abs=0.006)

    page.select_option("#rate", "64")
    page.click("#play")
    wait_for_time(page, RunFolder(demo).end_s)


def test_a_collision_and_a_stuck_drone_are_one_click_away(show, trouble):
    run, page = RunFolder(trouble), show(trouble / "report.html")
    assert page.inner_text("#verdict") == "FAILED 1 of 3 drones arrived, 1 collision"

    page.locator("#moments button", has_text="Collision").click()
    # The ball starts 2 m away at 2 s, at 1 m/s, and touches at 0.45 m.
    (crash,) = (event for event in run.recording.events() if event["kind"] == "collision")
    assert crash["t"] == pytest.approx(3.55, abs=0.06)
    wait_for_time(page, crash["t"])
    assert shown_place(page, 31) == pytest.approx([-2, 4, 1], abs=0.01)

    page.locator("#moments button", has_text="Stuck").click()
    assert shown_place(page, 20) == pytest.approx(true_places(trouble)[-1, 1], abs=0.31)

    assert page.locator("#faults .fault").count() == 3  # two faults and the collision
    page.locator("#faults .fault", has_text="moving_obstacle").click()
    wait_for_time(page, 2.0)


def test_names_stay_text(show, trouble):
    page, name = show(trouble / "report.html"), RunFolder(trouble).resolved.scenario.name
    assert "<img" in name
    assert page.inner_text("h1") == name
    assert page.title().startswith(name)
    assert "<b>not bold</b>" in page.inner_text("header")
    assert page.locator("img, header b").count() == 0


def test_the_charts_agree_with_the_summary(trouble):
    series, summary = embedded(trouble / "report.html")["series"], RunFolder(trouble).summary
    assert min(series["separation"]) == pytest.approx(summary["min_separation_m"], abs=1e-3)
    assert min(series["clearance"]) == pytest.approx(summary["min_clearance_m"], abs=1e-3)
    assert max(filter(None, series["neighbours"][1])) in (1, 2)
    assert 0 < max(filter(None, series["replan"][1])) <= 1.02 * summary["replan_ms"]["max"]


def test_the_least_clearance_is_not_the_ground_under_a_resting_drone(record, tmp_path):
    (tmp_path / "rest.toml").write_text(
        "world.bounds = [[-4, -4, 0], [4, 4, 3]]\n"
        "world.cylinders = [{ center = [2, 0.7], radius = 0.2 }]\n"
        "drones = [{ start = [-2, 0, 0] }, { start = [2, 0, 1] },"
        " { start = [0, -2, 1], goal = [1, -2, 1] }]\n"
    )
    run = RunFolder(record(tmp_path / "rest.toml"))
    shown = data.page_data(run, History(run))
    (moment,) = (one for one in shown["moments"] if one["title"] == "Least clearance")
    assert min(shown["series"]["clearance"]) == pytest.approx(0.5, abs=0.01)
    assert moment["detail"] == f"drone 1: {run.summary['min_clearance_m']:.3f} m"


def test_each_goal_is_shown_while_it_holds(trouble):
    first, last = embedded(trouble / "report.html")["goals"][0]
    assert (first[1:], last[1:]) == ([0, -2, 1.5], [0, -4, 1])
    assert true_places(trouble)[round(20 * first[0]), 0] == pytest.approx(first[1:], abs=0.1)


def test_a_thinned_replay_keeps_the_moments_that_matter(trouble, monkeypatch):
    run = RunFolder(trouble)
    whole = embedded(trouble / "report.html")
    monkeypatch.setattr(data, "MAX_SAMPLES", 30)
    thin = data.page_data(run, History(run))
    assert len(thin["times"]) <= 14 < len(whole["times"])
    assert {0, round(run.end_s, 2), thin["moments"][0]["time_s"]} <= set(thin["times"])
    assert thin["series"] == whole["series"]


def test_a_soak_has_its_histogram(show, record):
    run = RunFolder(record("logistics", {"duration": 12.0}, 6))
    page, deliveries = show(write_report(run)), run.summary["deliveries"]
    counts = [int(title.split()[0]) for title in page.locator(".bar title").all_text_contents()]
    assert counts == [count for count in deliveries["histogram"] if count]
    assert sum(counts) == deliveries["completed"] > 0


def test_a_thousand_drones(show, record):
    folder = record("swap-1000", {"duration": 0.5, "world.forest": {"trees": 50}})
    page = show(write_report(RunFolder(folder)))
    assert page.locator("#moments button").count() < 10
    page.fill("#find", "999")
    assert shown_place(page, 999) == pytest.approx(true_places(folder)[-1, 999], abs=0.006)
    rows = page.locator("#states [data-drone]")
    assert (rows.count(), rows.last.get_attribute("data-drone")) == (20, "999")
    assert page.locator("#drones-table tbody tr").count() == 100


@pytest.mark.parametrize("kept_bytes", [400, 0.7])
def test_a_run_that_was_killed_has_a_report(show, copy, kept_bytes):
    whole_s, recording = RunFolder(copy).end_s, (copy / "recording.mcap").read_bytes()
    cut = kept_bytes if kept_bytes > 1 else int(kept_bytes * len(recording))
    (copy / "recording.mcap").write_bytes(recording[:cut])
    (copy / "summary.json").unlink()
    run = RunFolder(copy)
    page = show(write_report(run))
    assert page.inner_text("#verdict").startswith("INCOMPLETE")
    assert "cut short" in page.inner_text("#troubles")
    assert (run.end_s > 5) == (kept_bytes < 1) and run.end_s < whole_s
    wait_for_time(page, run.end_s)


def test_the_command_rewrites_the_report_from_a_moved_folder(cli, trouble, tmp_path):
    moved = shutil.copytree(trouble, tmp_path / "déplacé ici")
    (moved / "report.html").write_text("old")
    done = cli("report", moved)
    assert (done.returncode, done.stdout.strip()) == (0, str(moved / "report.html"))
    assert (moved / "report.html").read_bytes() == (trouble / "report.html").read_bytes()


@pytest.fixture(scope="module")
def stranded(library, tmp_path_factory):
    """At its end one order is delivered, one stranded, one is young and one is not yet due."""
    orders = "a,0,depot,east\nb,0,east,depot\nc,38,roof,east\nd,900,depot,east\n"
    kill = {"kind": "kill", "at": 13.0, "drones": [0]}
    keys = {"duration": 40.0, "faults": [kill], "dispatch": {"deadline": 35.0}}
    return RunFolder(fly(tmp_path_factory.mktemp("stranded"), orders, **keys).folder)


def test_the_report_gives_every_reason_that_the_terminal_does(show, stranded):
    page, (headline, *rows) = (
        show(write_report(stranded)),
        describe_result(stranded.summary).split("\n"),
    )
    names, texts = (page.locator(tag).all_text_contents() for tag in ("dt", "dd"))
    assert page.inner_text("#verdict") == headline.replace(":", "", 1)
    assert sorted(map(result_row, names, texts)) == sorted(rows)
    assert "1 stranded" in page.inner_text("#troubles")
    assert "removed by a fault: drone 0" in page.inner_text("#troubles")
    assert "13.00 s" in page.locator("#moments button", has_text="Out of the flight").inner_text()
    titles = page.locator("#moments b").all_text_contents()
    assert "Order stranded" in titles and not {"Stuck", "Did not arrive"} & set(titles)


def test_a_cut_recording_is_not_reported_as_ok(copy):
    (copy / "recording.mcap").write_bytes((copy / "recording.mcap").read_bytes()[:30_000])
    assert "<strong>INCOMPLETE<" in write_report(RunFolder(copy)).read_text()


def test_the_chart_of_delivery_times_agrees_with_the_header(stranded):
    orders = stranded.summary["orders"]
    assert (orders["total"], orders["in_time"], orders["late"]) == (4, 1, 1)
    (took_s,) = [
        one["t"] for one in stranded.recording.events() if one["kind"] == "order_delivered"
    ]
    charts = data.page_data(stranded, History(stranded))["orders"]
    assert charts["toDeliver"] == [[pytest.approx(took_s), 50]]
    assert [percent for _, percent in charts["toPickUp"]] == [50, 100]
    assert [charts[name][at] for name in ("ordered", "delivered") for at in (0, -1)] == [2, 3, 0, 1]


def test_a_site_in_utm_is_replayed_to_a_centimetre(show, record, tmp_path):
    (tmp_path / "utm.toml").write_text(
        "world.bounds = [[465400, 5249150, 400], [465406, 5249156, 403]]\n"
        "drones = [{ start = [465401.13, 5249151.21, 401], goal = [465403, 5249153, 402] }]\n"
    )
    folder = record(tmp_path / "utm.toml")
    page = show(write_report(RunFolder(folder)))
    page.fill("#find", "0")
    page.fill("#slider", "1.5")
    wait_for_time(page, 1.5)
    assert shown_place(page, 0) == pytest.approx(true_places(folder)[30, 0], abs=0.006)
