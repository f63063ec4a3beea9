"""Meshes, Gazebo worlds, octrees, surveys and missions, each against its true shape."""

import json

import laspy
import numpy as np
import pytest
import trimesh

import swarmrt
from swarmrt.clouds.cloud import read_cloud
from swarmrt.errors import InputError

BOX = trimesh.creation.box(bounds=[[1, 2, 0], [3, 3, 4]])
UPRIGHT, FROM_Y_UP = [[1, 2, 0], [3, 3, 4]], [[1, -4, 2], [3, 0, 3]]


def span(path, **how):
    points = read_cloud(path, **how).points
    return np.array([points.min(axis=0), points.max(axis=0)])


@pytest.mark.parametrize(
    ("suffix", "corners"),
    [
        ("stl", UPRIGHT),
        ("obj", UPRIGHT),
        ("glb", FROM_Y_UP),
        ("gltf", FROM_Y_UP),
        ("dae", FROM_Y_UP),
    ],
)
def test_a_mesh_is_covered_and_stands_as_its_format_says(tmp_path, suffix, corners):
    BOX.export(path := tmp_path / f"a.{suffix}")
    np.testing.assert_allclose(span(path), corners, atol=1e-6)
    np.testing.assert_allclose(span(path, unit="cm", up="z"), np.divide(UPRIGHT, 100), atol=1e-6)
    assert len(read_cloud(path).points) > BOX.area / 0.1**2
    path.write_bytes(path.read_bytes()[:90])
    with pytest.raises(InputError, match=f"a.{suffix}: it"):
        read_cloud(path)


def test_collada_says_its_unit_and_its_up_axis(tmp_path):
    said = '<unit name="inch" meter="0.0254"/><up_axis>Z_UP</up_axis>'
    text = BOX.export(file_type="dae").decode().replace("<up_axis>Y_UP</up_axis>", said)
    (tmp_path / "a.dae").write_text(text)
    np.testing.assert_allclose(span(tmp_path / "a.dae"), np.multiply(UPRIGHT, 0.0254), atol=1e-6)


def test_a_run_keeps_a_mesh_that_came_in_several_files(cli, tmp_path):
    BOX.export(tmp_path / "a.gltf")
    assert (
        cli("import", "a.gltf", "--drones", 1, "--set", "world.map_up=z", cwd=tmp_path).returncode
        == 0
    )
    assert swarmrt.run(tmp_path / "scenario.toml", engine="inline", out=tmp_path / "run").ok
    np.testing.assert_allclose(span(tmp_path / "run/map.ply"), UPRIGHT, atol=1e-6)


def model(name, pose, shape):
    solid = f"<collision name='c'><geometry>{shape}</geometry></collision>"
    return f"<model name='{name}'>{pose}<link name='l'>{solid}</link></model>"


def world(*parts):
    return f"<?xml version='1.0'?><sdf version='1.9'><world name='w'>{''.join(parts)}</world></sdf>"


def test_a_gazebo_world_gives_boxes_cylinders_and_a_mesh_of_the_rest(cli, tmp_path):
    (shed := tmp_path / "models/shed").mkdir(parents=True)
    BOX.export(shed / "shed.stl")
    mesh = "<mesh><uri>model://shed/shed.stl</uri><scale>1 1 0.5</scale></mesh>"
    (shed / "model.sdf").write_text(f"<sdf>{model('shed', '', mesh)}</sdf>")
    text = world(
        "<include><uri>model://sun</uri></include><plugin gz:kind='x'/>",
        model("floor", "", "<plane><normal>0 0 1</normal></plane>"),
        model("wall", "<pose>4 0 1 0 0 1.5708</pose>", "<box><size>6 0.2 2</size></box>"),
        model(
            "post",
            "<pose relative_to='wall'>1 2 0 0 0 0</pose>",
            "<cylinder><radius>0.3</radius><length>2</length></cylinder>",
        ),
        "<include><uri>model://shed</uri><pose degrees='true'>10 0 0 0 0 90</pose></include>",
    )
    (tmp_path / "a.sdf").write_text(text)
    assert cli("import", "a.sdf", cwd=tmp_path).returncode == 0
    written = (tmp_path / "scenario.toml").read_text()
    assert "{ center = [4.0, 0.0, 1.0], size = [0.2, 6.0, 2.0] }" in written
    assert "{ center = [2.0, 1.0], radius = 0.3, height = 2.0 }" in written
    np.testing.assert_allclose(span(tmp_path / "scenario.ply"), [[7, 1, 0], [8, 3, 2]], atol=1e-6)


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (
            "<include><uri>https://example.invalid/1.0/a/models/Oak tree</uri></include>",
            "download: .*Oak tree",
        ),
        (model("m", "", "<mesh><uri>model://x/y.dae</uri></mesh>"), "model://x/y.dae .* download"),
        (model("hill", "", "<heightmap/>"), "hill::l: its <heightmap>"),
        (model("m", "<pose>1 2</pose>", "<box/>"), "<pose> should hold 6 numbers"),
    ],
)
def test_what_a_gazebo_world_lacks_is_named(imported, part, cause):
    with pytest.raises(InputError, match=f"a.world: .*{cause}"):
        imported({"a.world": world(part)})


def test_an_octree_gives_the_faces_of_its_occupied_cubes(tmp_path):
    # Into the root's last child, down through first children, and then two leaves of 0.4 m.
    nodes = b"\0\xc0" + b"\x03\0" * 13 + bytes([0b01_00_10_00, 0b00_00_00_10])
    header = b"# Octomap OcTree binary file\nid OcTree\nsize 18\nres 0.2\ndata\n"
    (path := tmp_path / "a.bt").write_bytes(header + nodes)
    np.testing.assert_allclose(span(path), [[0, 0, 0], [0.8, 0.4, 0.8]], atol=1e-9)
    assert len(read_cloud(path).points) == 2 * (5**3 - 3**3) - 5
    path.write_bytes(header + nodes[:-2])
    with pytest.raises(InputError, match="truncated"):
        read_cloud(path)


@pytest.mark.parametrize("suffix", ["las", "laz"])
@pytest.mark.parametrize(("wkt", "unit_m"), [("", 1), ('PROJCS["a",UNIT["foot",0.3048]]', 0.3048)])
def test_a_survey_keeps_its_millimetres_and_drops_its_noise(tmp_path, suffix, wkt, unit_m):
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.offsets, header.scales = np.array([5e5, 5.4e6, 0]), np.full(3, 0.001)
    header.vlrs += [laspy.vlrs.known.WktCoordinateSystemVlr(wkt)] if wkt else []
    points = np.random.default_rng(1).integers(0, 9999, (500, 3)) / 1000 + header.offsets
    survey = laspy.LasData(header)
    survey.x, survey.y, survey.z = points.T
    survey.classification = [7] + [2] * 499
    survey.write(path := tmp_path / f"a.{suffix}")
    np.testing.assert_allclose(read_cloud(path).points, points[1:] * unit_m, atol=1e-6, rtol=0)
    path.write_bytes(path.read_bytes()[:-600])
    with pytest.raises(InputError, match="truncated"):
        read_cloud(path)


def plan(*items):
    simple = [
        {"type": "SimpleItem", "command": one[0], "frame": 3, "params": one[1:]} for one in items
    ]
    mission = {"plannedHomePosition": [47, 8, 400], "hoverSpeed": 1, "items": simple}
    return json.dumps({"fileType": "Plan", "mission": mission})


def test_a_mission_takes_off_holds_and_returns(imported, tmp_path):
    text = plan(
        (22, 0, 0, 0, None, 47, 8, 3),
        (16, 2, 0.5, 0, None, 47.0001, 8, 3),
        (206, *[0] * 7),
        (20, *[0] * 7),
    )
    keys = imported({"a.plan": text})
    (drone,) = keys["drones"]
    np.testing.assert_allclose(
        drone["goals"], [[0, 0, 3], [0, 11.118, 3], [0, 0, 3], [0, 0, 0]], atol=1e-3
    )
    assert (drone["dwell"], drone["tolerance"]) == ([0, 2, 0], [0.1, 0.5, 0.1])
    assert keys["world"]["origin"] == {"lat": 47, "lon": 8, "alt": 400}
    assert "command 206" in imported.notes[0]
    assert swarmrt.run(swarmrt.build_scenario(**keys), engine="inline", out=tmp_path / "run").ok


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (plan(), "no waypoints"),
        (plan((177, *[1] * 7)), "jump"),
        (plan((16, 1)), "seven"),
        ("{", "JSON"),
    ],
)
def test_a_bad_mission_is_refused(imported, text, cause):
    with pytest.raises(InputError, match=f"a.plan: .*{cause}"):
        imported({"a.plan": text})
