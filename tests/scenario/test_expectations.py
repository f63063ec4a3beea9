"""`[expect]` as people type it, and what is refused before the flight."""

import tomllib

import pytest
from depots import write

from swarmrt.errors import InputError
from swarmrt.scenario.expectations import check_engine, holds
from swarmrt.scenario.figures import value_in
from swarmrt.scenario.load import load_scenario, parse_override
from swarmrt.scenario.resolve import resolve


def load(folder, text, *settings):
    path = write(folder, "a,0,depot,east\n")
    path.write_text(f"{path.read_text()}\n[expect]\n{text}\n")
    return load_scenario(path, dict(map(parse_override, settings)))


@pytest.mark.parametrize(
    "text",
    [
        '"orders.delivered" = ">= 12"',
        'orders.delivered = ">=12"',
        'orders = { delivered = " \u2265 12 " }',
        '[expect.orders]\ndelivered = [">= 12"]',
    ],
)
def test_each_spelling_is_the_same_and_is_written_back(tmp_path, text):
    resolved = load(tmp_path, text)
    assert resolved.scenario.expect == {"orders.delivered": ">= 12"}
    assert resolve(tomllib.loads(resolved.to_toml())).scenario.expect == resolved.scenario.expect


@pytest.mark.parametrize(
    ("setting", "condition"),
    [
        ("expect.orders.delivered=>=3", ">= 3"),
        ("expect.orders.delivered>=3", ">= 3"),
        ("expect.orders.delivered > 3", "> 3"),
        ("expect.orders.delivered!=3", "!= 3"),
        ("expect.orders.delivered==3", "== 3"),
        ("expect.orders.delivered=3", "== 3"),
        ('expect."orders.delivered"=">= 3"', ">= 3"),
        ('expect.orders={delivered = "< 3"}', "< 3"),
    ],
)
@pytest.mark.parametrize("name", ["orders.delivered", '"orders.delivered"'])
def test_set_replaces_one_expectation_and_keeps_the_others(tmp_path, name, setting, condition):
    resolved = load(tmp_path, f'{name} = ">= 12"\norders.late = 0', setting)
    assert resolved.scenario.expect == {"orders.delivered": condition, "orders.late": "== 0"}


def test_set_can_drop_them_all(tmp_path):
    assert "expect" not in load(tmp_path, "collisions = 0", "expect={}").to_toml()


REFUSALS = {
    "orders.deliverd = 1": "expect.orders.deliverd: .*did you mean orders.delivered",
    "delivered = 1": "did you mean orders.delivered",
    "orders_late = 1": "did you mean orders.late",
    "orders.pads_busy.west = 1": "did you mean orders.pads_busy.east",
    "orders.drones_busy.2 = 1": "no such figure",
    "orders.delivery_s = 1": "name one: orders.delivery_s.mean, ",
    "deliveries.completed = 1": r"needs a \[dispatch\] without orders",
    "batteries.emptied = 0": "needs a vehicle.endurance",
    "duration = 10": r"belongs above the first \[table\]",
    'collisions = "=> 1"': "did you mean >=",
    'collisions = ">>1"': "is no comparison",
    'collisions = "few"': "'few' is not a number",
    'collisions = ""': "is not a number",
    'collisions = "< 1,000"': "is not a number",
    'collisions = "< 1 or > 2"': "is not a number",
    "collisions = nan": "is not a number",
    "collisions = true": "is not a number",
    "collisions = [0, 2]": "should be a number, or a condition",
    "collisions = {}": "should be a number, or a condition",
    "collisions = 2027-01-01": "should be a number, or a condition",
    "collisions <= 1": "write an expectation as",
    'sim_time_s = "< 20 s"': "leave the unit out",
    'orders.in_time = ">= 95%"': "did you mean orders.in_time_share",
    'orders.in_time_share = ">= 95"': "a share from 0 to 1",
    'ending = "done"': "one of finished, stopped",
    'ending = "> finished"': "takes == or !=",
    "orders.fulfilled = 1": "one of true, false",
    '"orders.late" = 0\norders.late = 1': "given twice",
}


@pytest.mark.parametrize(("text", "cause"), REFUSALS.items())
def test_a_mistake_is_refused_with_what_would_do(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, text)


def test_a_measurement_that_has_to_be_exact_gets_a_note(tmp_path):
    (note,) = load(tmp_path, "min_separation_m = 0.4\ncollisions = 0").notes
    assert "expect.min_separation_m: it has to be exactly 0.4" in note


@pytest.mark.parametrize(
    ("name", "has", "lacks"),
    [
        ("unsafe_plans", ["inline"], ["processes"]),
        ("radio.sent", ["processes"], ["inline"]),
        ("deadlines.missed", ["processes", "free"], ["processes"]),
    ],
)
def test_a_figure_of_another_engine_is_refused(tmp_path, name, has, lacks):
    scenario = load(tmp_path, f"{name} = 0").scenario
    check_engine(scenario, *has)
    with pytest.raises(InputError, match=f"only with --engine {has[0]}"):
        check_engine(scenario, *lacks)


@pytest.mark.parametrize(
    ("condition", "met", "missed"),
    [
        (">= 12", 12, 11),
        ("> 12", 13, 12),
        ("<= 1e-3", 0.001, 0.0011),
        ("< -1", -2, -1),
        ("!= 0", 1, None),
        (">= 1, <= 5", 5, 6),
        ("> 1 and < 5", 2, 1),
        (">= 57%", 0.57, 0.569),
        (f"== {2**62 + 1}", 2**62 + 1, 2**62),
        ("== true", True, False),
        ("!= stopped", "finished", "stopped"),
    ],
)
def test_conditions(condition, met, missed):
    assert holds(condition, met) and not holds(condition, missed)


def test_figures_are_found_by_their_names():
    orders = {"pads_busy": {"a": 0.1, "a.b": 0.2}, "drones_busy": [0.3], "delivery_s": None}
    summary = {"orders": orders, "crashed": [4, 7], "collision_causes": {}}
    wanted = {
        "orders.pads_busy.a.b": 0.2,
        "orders.drones_busy.0": 0.3,
        "orders.delivery_s.p95": None,
        "crashed": 2,
        "lost_hosts": 0,
        "collision_causes.pilot": 0,
    }
    assert {name: value_in(summary, name) for name in wanted} == wanted
