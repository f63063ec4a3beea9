"""`swarmrt explain`, on new, old and damaged recordings."""

import json
import shutil
from pathlib import Path

import msgpack
import pytest
from stalls import assert_no_gap, dead_on_the_goal, fly
from typer.testing import CliRunner

from swarmrt.cli.main import build_app
from swarmrt.errors import InputError, WireError
from swarmrt.explain.reasons import REASONS
from swarmrt.explain.spans import Span, spans_of
from swarmrt.protocol import wire
from swarmrt.protocol.messages import Activity, Command
from swarmrt.results.reader import RunFolder

ROOT = Path(__file__).parents[2]
STORED = sorted((ROOT / "tests/promises/releases").glob("*/runs/*"))


def explain(*words):
    result = CliRunner().invoke(build_app(), ["explain", *map(str, words)], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


@pytest.fixture(scope="module")
def stalled(tmp_path_factory):
    return dead_on_the_goal(tmp_path_factory.mktemp("stalled"))


def test_json_spans_cover_the_flight_and_name_drones_by_id(stalled):
    spans = [Span(**one) for one in json.loads(explain(stalled.path, "--drone", 10, "--json"))]
    assert_no_gap(spans, 14)
    assert {tuple(span.waits_for) for span in spans} == {(), (20,)}
    part = json.loads(explain(stalled.path, "--drone", 10, "--json", "--from", 6.1, "--to", 9.1))
    assert part[0]["from_s"] <= 6.1 <= part[0]["to_s"] and len(part) < len(spans)
    assert part[-1]["from_s"] <= 9.1 <= part[-1]["to_s"]


def test_one_command_gives_the_root_and_the_margins(stalled):
    root = "Root: fault 0: kill of drone 20, from 0 s on"
    assert root in explain(stalled.path) and "no wait" in explain(stalled.path, "--drone", 30)
    text = explain(stalled.path, "--drone", 10)
    assert root in text and f"{stalled.resolved.settings.margin_m:.3f}" in text
    (wait,) = json.loads(explain(stalled.path, "--json"))["waits"]
    assert wait["root"]["kind"] == "fault" and {one["drone"] for one in wait["also"]} == {10}


def test_only_changes_are_recorded(stalled):
    rows = [
        row for *_, data in stalled.recording.messages("/states") for row in msgpack.unpackb(data)
    ]
    assert [row[1] for row in rows if row[0] == 1] == ["killed"]


def test_processes_tell_the_same_as_inline(stalled, tmp_path):
    on_processes = spans_of(dead_on_the_goal(tmp_path, "processes"))
    told = [
        {span[2:4] for span in spans[10] if span.waits_for == [20]}
        for spans in (on_processes, spans_of(stalled))
    ]
    assert told[0] == told[1] != set()


def test_a_command_carries_its_activity_between_hosts():
    command = Command(0, None, 0.0, 0, 0, 0, activity=int(Activity.GIVING_WAY), waits_for=4999)
    assert wire.decode_command(wire.encode_command(command)) == command
    command.activity = len(Activity)
    with pytest.raises(WireError):
        wire.decode_command(wire.encode_command(command))


def test_a_collision_has_its_cause_and_its_last_seconds(tmp_path):
    trips = {1: ([0, 0, 1], [0, 0, 1]), 2: ([1, 0, 1], [1, 0, 1])}
    faults = [
        {"kind": "kill", "drones": [1, 2]},
        {"kind": "drift", "drones": [2], "velocity": [0.2, 0, 0], "duration": 5},
    ]
    run = fly(tmp_path, trips, 6, faults=faults)
    event = next(one for one in run.recording.events() if one["kind"] == "collision")
    told = json.loads(explain(run.path, "--json"))["collisions"][0]
    assert (told["time_s"], told["drones"], told["cause"]) == (event["t"], [1, 2], "tracking")
    gaps_m = [moment["apart_m"] for moment in told["moments"]]
    assert len(gaps_m) == 6 and gaps_m == sorted(gaps_m, reverse=True) and gaps_m[-1] <= 0.3
    assert told["moments"][-1]["speeds"] == pytest.approx([0, 0.2], abs=0.05)
    text = explain(run.path)
    assert "drone 1 and drone 2" in text and "In force: fault 1: drift of drone 2" in text


@pytest.mark.parametrize("folder", STORED, ids=lambda path: f"{path.parts[-3]}-{path.name}")
def test_a_stored_run_is_told_as_far_as_it_can_be(folder):
    run = RunFolder(folder)
    spans = spans_of(run)
    for drone in run.recording.ids:
        assert_no_gap(spans[drone], run.end_s)
    for start_s, _, fault in run.faults:
        for drone in fault["drones"] if fault["kind"] == "kill" else ():
            assert any(
                one.state == "killed" and one.from_s <= start_s + 0.2 for one in spans[drone]
            )
    assert "has no states" in explain(folder)


def test_an_older_collision_with_a_moving_obstacle():
    text = explain(ROOT / "tests/promises/releases/0.2.0/runs/mishaps")
    assert "Collision at 1.00 s: drone 1 and a moving obstacle" in text


def test_a_recording_without_its_footer_is_still_told(stalled, tmp_path):
    recording = shutil.copytree(stalled.path, tmp_path / "cut") / "recording.mcap"
    recording.write_bytes(recording.read_bytes()[:-100])
    cut = RunFolder(tmp_path / "cut")
    assert spans_of(cut) == spans_of(stalled) and cut.warning


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["--drone", 1], "no drone with id 1; it has drones 10, 20, 30"),
        (["--from", 3], "need --drone"),
        (["--drone", 10, "--from", 3, "--to", 2], "earlier"),
        (["--drone", 10, "--from", 99], "ends at 14 s"),
    ],
)
def test_bad_input_is_named(stalled, words, complaint):
    with pytest.raises(InputError, match=complaint):
        explain(stalled.path, *words)


def test_every_reason_has_words_and_is_in_the_docs():
    assert {activity.name.lower() for activity in Activity} <= REASONS.keys()
    page = (ROOT / "docs/explain.md").read_text()
    recorded = [name for name in REASONS if not name.startswith(("standing", "moving"))]
    assert [name for name in recorded if f"`{name}`" not in page] == []
    assert all(f"`{reason.state}`" in page for reason in REASONS.values())
