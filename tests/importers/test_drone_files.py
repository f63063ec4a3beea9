"""CSV, Crazyswarm2 and MovingAI files."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import arrays

import swarmrt
from swarmrt.errors import InputError
from swarmrt.importers.compose import Layout, compose
from swarmrt.importers.movingai import Grid

HEADER = "id,start_x,start_y,start_z,goal_x,goal_y,goal_z\n"
CSV = HEADER + "1,-4.5,0,1,4,0.25,1.5\n7,4,1,1,,,\n"
DRONES = [{"id": 1, "start": [-4.5, 0, 1], "goal": [4, 0.25, 1.5]}, {"id": 7, "start": [4, 1, 1]}]
FLEET = """\
robots:
  cf231: {enabled: true, initial_position: [0.5, -1, 0]}
  cf5: {enabled: false, initial_position: [0, 0, 0]}
  cf6: {enabled: true, initial_position: [1e-1, 1, 0.5]}
"""
MAP = "type octile\nheight 3\nwidth 5\nmap\n..@..\n..T..\n.....\n"
SCEN = "version 1\n0\tmy yard.map\t5\t3\t0\t0\t4\t0\t6.8\n0\tmy yard.map\t5\t3\t4\t1\t0\t2\t4.4\n"


@pytest.fixture
def imported(tmp_path):
    """Saves the files and composes them. The notes gather in `imported.notes`."""

    def keys_from(files, encoding="utf-8", layout=None):
        for name, text in files.items():
            (tmp_path / name).write_bytes(text.encode(encoding))
        paths = [tmp_path / name for name in files]
        return compose(paths, layout or Layout(), tmp_path, keys_from.notes.append)

    keys_from.notes = []
    return keys_from


SAVED = {
    "clean": CSV,
    "crlf": CSV.replace("\n", "\r\n"),
    "semicolons": CSV.replace(",", ";").replace(".", ","),
    "tabs": CSV.replace(",", "\t"),
    "title": "Départs, mardi\n\n" + CSV,
    "excel hint": "sep=;\n" + CSV.replace(",", ";"),
    "blank rows": CSV.replace("\n", "\n,,,,,,\n\n"),
    "units row": CSV.replace(HEADER, HEADER + ",m,m,m,m,m,m\n"),
    "fence and comment": f"```csv\n{CSV}# two drones\n```\n",
    "quoted": CSV.replace("-4.5", '" -4.5"'),
    "other headings": "Goal Z (m),Goal Y,GOAL-X,Drone,z,y,x\n1.5,.25,4,cf1,1,0,-4.5\n,,,7.0,1,1,4",
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_csv_as_people_save_it(imported, form, encoding):
    assert imported({"mes drones é.CSV": SAVED[form]}, encoding)["drones"] == DRONES


def test_csv_without_heights_takes_the_altitude_and_notes_unused_columns(imported):
    keys = imported({"a.csv": "x,y,gx,gy,pilot\n0,0,3,4,Zoë\n"}, layout=Layout(altitude_m=2))
    assert keys["drones"] == [{"start": [0, 0, 2], "goal": [3, 4, 2]}]
    assert "not used: 'pilot'" in imported.notes[0]


def test_a_fleet_takes_off_and_gets_its_goals_from_csv(imported):
    keys = imported({"crazyflies.yaml": FLEET, "goals.csv": "id,gx,gy,gz\ncf6,3,3,2\n"}, "utf-16")
    assert keys["drones"] == [
        {"id": 231, "start": [0.5, -1, 1]},
        {"id": 6, "start": [0.1, 1, 1.5], "goal": [3, 3, 2]},
    ]
    assert "1 of 3 robots are not enabled" in imported.notes[0]


def test_a_benchmark_looks_from_above_as_its_file_does(imported):
    files = {"a.scen": SCEN.replace("\n", "\r\n"), "my yard.map": MAP}
    keys = imported(files, "utf-8-sig", Layout(cell_m=2))
    assert keys["world"] == {
        "bounds": [[0, 0, 0], [10, 6, 3]],
        "boxes": [{"center": [5, 4, 1.5], "size": [2, 4, 3]}],
    }
    assert keys["drones"][1] == {"start": [9, 3, 1], "goal": [1, 1, 1]}


@given(arrays(bool, (5, 7)))
def test_boxes_cover_each_blocked_cell_once(blocked):
    covered = np.zeros(blocked.shape, int)
    for box in Grid(blocked).boxes(1, 3):
        low = np.subtract(box["center"], np.divide(box["size"], 2)).astype(int)
        width, depth, _ = map(int, box["size"])
        covered[low[1] : low[1] + depth, low[0] : low[0] + width] += 1
    assert np.array_equal(covered[::-1], blocked)


REFUSED = [
    ({"a.csv": "1,2,3\n"}, "no header names its columns"),
    ({"a.csv": HEADER}, "a header, but no drones"),
    ({"a.csv": CSV.replace("goal_y", "why")}, "line 1: the header has no column goal_y"),
    ({"a.csv": "x,y,start_x\n1,2,3"}, "both 'x' and 'start_x' mean start_x"),
    ({"a.csv": "x (cm),y\n1,2"}, "'x (cm)' should be in metres"),
    ({"a.csv": "x,y\nmm,mm\n1,2"}, "line 2: the columns should be in metres, not mm"),
    ({"a.csv": "x,y\n1,5,2,5"}, "line 2 has 4 values for 2 columns"),
    ({"a.csv": 'x,y\n"1,234",2'}, "line 2: '1,234' could be 1.234 or 1234"),
    ({"a.csv": "x;y\n1,5;1.200"}, "use one decimal mark"),
    ({"a.csv": "x;y\n1.205,5;1"}, "without thousands separators, not '1.205,5'"),
    ({"a.csv": "x,y\n1,2\n#REF!,3"}, "line 3: start_x should be a number, not '#REF!'"),
    ({"a.csv": CSV.replace("0.25", "nan")}, "line 2: goal_y should be a number, not 'nan'"),
    ({"a.csv": CSV[:-8]}, "line 3 is cut short"),
    ({"a.csv": CSV.replace("7,", "1,")}, "line 3: duplicate id 1, which line 2 has too"),
    ({"a.csv": "x,y\n" + "1,2\n" * 9000}, "more than the 5,000 drones"),
    ({"a.yaml": FLEET.replace("cf5", "cf6")}, "line 4: not valid YAML: cf6 is repeated"),
    ({"a.yaml": FLEET.replace("  cf", "\tcf")}, "indent with spaces"),
    ({"a.yaml": FLEET.replace("0.5, -1", "0,5, -1")}, "cf231.initial_position: should be three"),
    ({"a.yaml": FLEET.replace("true", "false")}, "none is enabled"),
    ({"a.yaml": "robots: !!python/name:os.getcwd"}, "not valid YAML"),
    ({"a.csv": "id,gx,gy\n5,1,1", "b.yaml": FLEET}, "has the id 5"),
    ({"a.map": MAP[:-6]}, "it is truncated: its header claims 3 rows, but it holds 2"),
    ({"a.map": MAP.replace("T", "?")}, "line 6: '?' is neither free"),
    ({"a.scen": SCEN}, "its map, my yard.map, is not beside it"),
    ({"a.scen": SCEN[:-9], "b.map": MAP}, "line 3 is cut short"),
    ({"a.scen": SCEN, "b.map": MAP.replace("..@", "@.@")}, "line 2: the start, column 0 of row 0"),
    ({"a.xlsx": ""}, "its name should end in one of"),
]


@pytest.mark.parametrize(("files", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_refusals_name_the_file_and_the_cause(imported, tmp_path, files, cause):
    with pytest.raises(InputError) as caught:
        imported(files)
    assert str(caught.value).startswith(f"{tmp_path / next(iter(files))}: ")
    assert cause in str(caught.value)


def test_an_imported_benchmark_flies_and_is_not_overwritten(cli, tmp_path):
    (tmp_path / "my yard.map").write_text(MAP)
    (tmp_path / "yard.scen").write_text(SCEN)
    assert cli("import", "yard.scen", cwd=tmp_path).returncode == 0
    assert cli("import", "yard.scen", "--drones", 1, cwd=tmp_path).returncode == 2
    result = swarmrt.run(tmp_path / "scenario.toml", engine="inline", out=tmp_path / "run")
    assert result.ok and result.summary["arrived"] == 2
