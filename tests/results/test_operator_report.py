"""What a run's report tells an operator, in a browser of any width."""

import re
import shutil

import numpy as np
import pytest
from depots import fly, rows_of
from report_pages import (
    WIDTHS,
    boxes,
    drawn,
    embedded,
    go_to,
    overlaps,
    pixels_of,
    scrolls_sideways,
    table,
    wait_for_time,
)

from swarmrt.errors import InputError
from swarmrt.explain.spans import Span, spans_of
from swarmrt.report import states
from swarmrt.report.charge import recompute_charge
from swarmrt.report.conditions import about, conditions
from swarmrt.report.data import page_data
from swarmrt.report.history import History
from swarmrt.report.write import write_report
from swarmrt.results.reader import RunFolder
from swarmrt.results.tables import csv_text

WHITE, AMBER, RING = (244, 248, 252), (233, 184, 58), (255, 93, 93)
NAME = "=<i>a</i>"
PILE_UP = """
duration = 5.0
world.bounds = [[-5, -3, 0], [5, 3, 3]]
drones = [
  { start = [-1, 0, 1] }, { start = [0, 0, 1] }, { start = [1, 0, 1] },
  { start = [-4, 2, 1], goals = [[4, 2, 1], [4, -2, 1], [0, -2, 1]] },
]
faults = [
  { kind = "kill", at = 0.0, drones = [0, 1, 2] },
  { kind = "moving_obstacle", at = 0.5, start = [-2, 0, 1], velocity = [2, 0, 0], duration = 2.5 },
  { kind = "radio", at = 3.0, duration = 1.0, loss = 0.5 },
]
"""


@pytest.fixture(scope="module")
def blocked(library, tmp_path_factory):
    """Drone 0 is killed on the depot, so that orders are late. Then the drones have to charge."""
    orders = f"{NAME},0,depot,east\nb,8,depot,roof\nc,45,east,depot\n"
    keys = {
        "duration": 70.0,
        "faults": [{"kind": "kill", "at": 5.0, "duration": 17.0, "drones": [0]}],
        "vehicle": {"endurance": 70.0, "recharge": 10.0},
        "dispatch": {"deadline": 25.0},
        "radio": {"delay": 0.05},
    }
    run = RunFolder(fly(tmp_path_factory.mktemp("blocked"), orders, **keys).folder)
    write_report(run)
    return run


@pytest.fixture(scope="module")
def pile_up(record, tmp_path_factory):
    path = tmp_path_factory.mktemp("pile-up") / "pile-up.toml"
    path.write_text(PILE_UP)
    return write_report(RunFolder(record(path)))


def times_of(run, kind):
    return [event["t"] for event in run.recording.events() if event["kind"] == kind]


def test_the_page_tells_of_closed_pads_and_late_orders(show, blocked):
    page, late = show(blocked.path / "report.html"), blocked.summary["orders"]["late"]
    (closed_s,), (opened_s,) = times_of(blocked, "pad_closed"), times_of(blocked, "pad_opened")
    findings = page.inner_text("#findings")
    assert f"Pad depot was closed for {opened_s - closed_s:.0f} s" in findings
    assert "drone 0 blocks it" in findings and f"{late} orders were late" in findings
    assert {"Pad closed", "Pad open again", "Late order", "Lowest charge"} <= {
        *page.locator("#moments b").all_text_contents()
    }
    assert "m, delay 0.05 s" in page.inner_text("#conditions")
    assert "kill from 5 s to 22 s: drone 0" in page.inner_text("#conditions")

    assert page.locator("#labels .pad").count() == 4 and "closed" not in page.inner_text("#labels")
    page.locator("#moments button", has_text="Pad closed").click()
    wait_for_time(page, closed_s)
    assert "depot (closed)" in page.inner_text("#labels")

    orders, stored = table(page, "orders"), rows_of(blocked.path / "orders.csv")
    assert [row["Order"] for row in orders] == [NAME, "b", "c"] and not page.locator("i").count()
    assert sum(row["Status"] == "delivered late" for row in orders) == late
    assert float(orders[1]["Delivered (s)"]) == pytest.approx(float(stored["b"]["delivered_s"]))
    delivered = sum(int(row["Deliveries"]) for row in table(page, "drones"))
    assert delivered == blocked.summary["orders"]["delivered"]
    assert float(table(page, "pads")[0]["Closed (s)"]) == pytest.approx(opened_s - closed_s)
    for _ in ("up", "down"):
        page.click("#orders-table th:has-text('Ordered') button")
    assert [row["Order"] for row in table(page, "orders")] == ["c", "b", NAME]

    page.click("#orders-table td:text-is('b')")
    wait_for_time(page, float(stored["b"]["picked_up_s"]))
    readout = page.inner_text("#selection")
    assert readout.startswith(f"drone {stored['b']['drone']} at")
    assert "next stop roof, to unload" in readout and "carries order b, depot to roof" in readout
    lowest = blocked.summary["batteries"]["lowest_share"]
    page.locator("#moments button", has_text="Lowest charge").click()
    charge = re.search(r"charge (\d+)%", drawn(page).inner_text("#selection"))[1]
    assert int(charge) == pytest.approx(100 * lowest, abs=6)


def test_a_click_on_the_timeline_shows_that_drone_in_that_state(show, blocked):
    page, spans = show(blocked.path / "report.html"), spans_of(blocked)
    (killed,) = (span for span in spans[0] if span.state == "killed")
    (held,) = (span for span in spans[1] if span.state == "pad closed")
    for width, drone_id, span in ((1280, 0, killed), (390, 1, held)):
        page.set_viewport_size({"width": width, "height": 760})
        drawn(page).locator("#states").scroll_into_view_if_needed()
        (lane,) = boxes(page, "#states svg > .mark")
        (down,), (fault,) = (boxes(page, f"[data-drone='0'] .{one}") for one in ("down", "mark"))
        assert fault[::2] == pytest.approx(lane[::2])
        assert down[::2] == pytest.approx(fault[::2], abs=5)
        assert not page.locator("[data-drone='1'] .mark").count()

        middle_s = (span.from_s + span.to_s) / 2
        (row,) = boxes(page, f"[data-drone='{drone_id}'] .moving")
        place = np.interp(middle_s, [5, 22], fault[::2]), row[1::2].mean()
        page.mouse.move(*place)
        assert f"{span.state}: {span.because}" in page.inner_text("#pointed")
        page.mouse.click(*place)
        readout = drawn(page).inner_text("#selection")
        assert readout.startswith(f"drone {drone_id} at") and readout.endswith(span.because)
        assert float(page.input_value("#slider")) == pytest.approx(middle_s, abs=0.5)


def test_of_too_many_states_the_shortest_are_left_out_but_counted(monkeypatch):
    spans = {
        7: [Span(0, 9, "flying", "a", []), Span(9, 10, "held up", "b", [8])],
        8: [Span(0, 2, "killed", "c", []), Span(2, 10, "flying", "a", [])],
    }
    assert states.timeline(spans, [7, 8])["tooShort"] is None
    monkeypatch.setattr(states, "MAX_SPANS", 3)
    thin = states.timeline(spans, [7, 8])
    assert thin["spans"] == [[[0, 9, 0]], [[0, 2, 1], [2, 8, 0]]]
    assert (thin["tooShort"], thin["lost"]) == (1, [1, 2])


def test_the_recomputed_charge_is_that_of_the_flight(blocked):
    charge = recompute_charge(blocked)
    times_s, _, mean, lowest = np.transpose(blocked.summary["orders"]["history"])
    at_s = charge.step_s * np.arange(len(charge.shares))
    assert charge.stays and np.ptp(lowest) > 0.2
    assert np.interp(times_s, at_s, charge.shares.mean(axis=1)) == pytest.approx(mean, abs=0.03)
    assert charge.lowest[0] == pytest.approx(blocked.summary["batteries"]["lowest_share"], abs=0.01)


def test_an_operation_that_was_killed_has_its_orders_from_the_events(blocked, tmp_path):
    folder = shutil.copytree(blocked.path, tmp_path / "run")
    (folder / "orders.csv").write_text("id,ordered_s\nb,soon\n")
    with pytest.raises(InputError, match=r"orders\.csv: it is damaged"):
        write_report(RunFolder(folder))
    for name in ("orders.csv", "summary.json"):
        (folder / name).unlink()
    whole = embedded(blocked.path / "report.html")
    assert embedded(write_report(RunFolder(folder)))["orders"] == whole["orders"]


def test_a_round_that_resumed_has_its_orders_on_the_replays_clock(blocked, tmp_path):
    folder = shutil.copytree(blocked.path, tmp_path / "run")
    rows = rows_of(folder / "orders.csv").values()
    later = [
        [cell and float(cell) + 500 if name.endswith("_s") else cell for name, cell in row.items()]
        for row in rows
    ]
    (folder / "orders.csv").write_text(csv_text([*next(iter(rows))], later))
    whole, resumed = map(embedded, (blocked.path / "report.html", write_report(RunFolder(folder))))
    assert resumed["orders"] == whole["orders"]
    assert whole["charges"] and not resumed["charges"]


def test_nothing_covers_anything_at_any_width(show, blocked):
    page = show(blocked.path / "report.html")
    page.fill("#find", "0")
    go_to(page, 30)
    assert page.locator("#operation figure svg").count() == 6 and not page.locator("img").count()
    for width in WIDTHS:
        page.set_viewport_size({"width": width, "height": 760})
        controls = boxes(drawn(page), "#tools > *, #transport > *, #selection, #stage")
        assert overlaps(controls, controls) == len(controls), width
        assert not scrolls_sideways(page), width

        texts, charts = boxes(page, "svg text"), boxes(page, "svg")
        is_inside = (charts[:, 0] <= texts[:, :1]) & (texts[:, 2:3] <= charts[:, 2])
        assert overlaps(texts, texts) == len(texts) and is_inside.any(axis=1).all(), width
        assert (texts[:, 3] - texts[:, 1]).min() >= 11, width
        ticks = [one for one in page.locator("svg text").all_text_contents() if one.endswith(" s")]
        assert max(float(tick.removesuffix(" s")) for tick in ticks) <= blocked.end_s, width


def test_the_followed_drone_stays_in_view_and_space_plays(show, pile_up):
    page = show(pile_up)
    page.fill("#find", "3")
    page.click("[data-view=top]")
    page.select_option("#trail", "none")
    (stage,) = boxes(page, "#stage")
    middle = (stage[2:] - stage[:2]) / 2
    for time_s in (0.5, 4.5):
        go_to(page, time_s)
        assert np.linalg.norm(pixels_of(page, WHITE) - middle, axis=1).min() < 2
    assert "goal (4.00, 2.00, 1.00)" in page.inner_text("#selection")

    page.click("[data-view=top]")
    go_to(page, 0)
    for button in ("#routes", "#moments button >> nth=0"):
        page.click(button)
        for label in ("Pause", "Play"):
            page.keyboard.press("Space")
            assert drawn(page).inner_text("#play") == label
    assert page.get_attribute("#routes", "aria-pressed") == "false"


def test_the_replay_has_a_scale_routes_and_labels_beside_the_drones(show, pile_up):
    page = show(pile_up)
    page.click("[data-view=top]")
    page.select_option("#trail", "none")
    go_to(page, 0)
    (stage,), (ruler,) = boxes(page, "#stage"), boxes(page, "#scale")
    down = pixels_of(page, (255, 107, 107))
    pixels_a_metre = (ruler[2] - ruler[0]) / float(page.inner_text("#scale").removesuffix(" m"))
    assert np.ptp(down[:, 0]) / pixels_a_metre == pytest.approx(2.3, rel=0.1)

    labels = boxes(page, "#labels span") - np.tile(stage[:2], 2)
    assert len(labels) == overlaps(labels, labels) == 4
    assert not overlaps(labels, np.hstack([down, down + 1]))

    assert len(embedded(pile_up)["goals"][3]) == 3  # though it reached none of them
    page.fill("#find", "3")
    with_route = len(pixels_of(page, (143, 217, 160), 70))
    page.click("#routes")
    assert with_route > len(pixels_of(page, (143, 217, 160), 70)) + 50


def test_only_the_chosen_collision_has_a_ring_and_a_fault_on_all_marks_all(show, pile_up):
    page = show(pile_up)
    page.select_option("#trail", "none")
    page.locator("#moments button", has_text="Collision").last.click()
    across, down = np.ptp(pixels_of(page, RING), axis=0)
    assert across == pytest.approx(down, abs=2) and across > 20

    page.locator("#faults .fault", has_text="all drones").click()
    wait_for_time(page, 3)
    assert len(pixels_of(page, AMBER)) > 20 and not len(pixels_of(page, WHITE))
    go_to(page, 4.5)
    assert len(pixels_of(page, WHITE)) > 20 and not len(pixels_of(page, AMBER))


def test_moments_name_their_host_command_and_drones(pile_up, monkeypatch):
    run = RunFolder(pile_up.parent)
    kill = {"kind": "kill", "drones": [1, 2], "duration": 3}
    goal = {"command": "goal", "drone": 3, "goals": [[1, 2, 1.5]]}
    more = [
        {"kind": "host_lost", "drones": [], "host": "radio-1"},
        {"kind": "host_back", "drones": [0, 1], "host": "rack-2"},
        {"kind": "control", "drones": [], "request": {"command": "inject", "fault": kill}},
        {"kind": "control", "drones": [3], "request": goal},
    ]
    events = [*run.recording.events(), *(event | {"t": 4.0} for event in more)]
    monkeypatch.setattr(run.recording, "events", lambda: iter(events))
    moments = page_data(run, History(run))["moments"]
    told = {one["title"]: (one["detail"], one["drones"]) for one in moments}
    assert told["Host lost"] == ("host radio-1, the broker", [])
    assert told["Host back"] == ("host rack-2, drones 0, 1", ["0", "1"])
    assert told["Command: inject"] == ("kill for 3 s: drones 1, 2", ["1", "2"])
    assert told["Command: goal"] == ("drone 3 to (1, 2, 1.5)", ["3"])


def test_the_heading_counts_the_drones_that_flew(record, demo):
    fewer = RunFolder(record("cross-20", {"duration": 0.2}, 3))
    assert about(fewer) == "3 drones · seed 1 · inline engine"
    assert dict(conditions(fewer))["written as"].startswith("20 drones on a circle")
    assert about(RunFolder(demo)).startswith("20 drones cross each other's paths")
