"""spin finds no collision under the commit rules, and finds one without any of them."""

import re
import subprocess
from pathlib import Path

import pytest

MODEL = Path(__file__).with_name("commit.pml")
# Each has a test of the real code, named after it, in tests/pilot/test_counterexamples.py.
RULES = sorted(set(re.findall(r"def WITHOUT_(\w+)", MODEL.read_text())))


def verify(folder, *macros):
    commands = (
        ["spin", *(f"-D{macro}" for macro in macros), "-a", MODEL],
        ["cc", "-O1", "-w", "-DSAFETY", "-DCOLLAPSE", "-DMEMLIM=8000", "-o", "pan", "pan.c"],
        ["./pan", "-w25"],
    )
    for command in commands:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return done.stdout


def test_the_rules_keep_drones_apart(tmp_path):
    report = verify(tmp_path)
    assert "errors: 0" in report
    assert "Search not completed" not in report and "too small" not in report


def test_a_drone_can_still_get_the_place(tmp_path):
    assert "assertion violated  !(drone[2].flying)" in verify(tmp_path, "NOBODY_GETS_THERE")


@pytest.mark.parametrize("rule", RULES)
def test_without_a_rule_two_drones_collide(tmp_path, rule):
    assert "assertion violated" in verify(tmp_path, f"WITHOUT_{rule}")


def test_each_counterexample_is_a_test_of_the_real_code():
    tests = (MODEL.parents[1] / "pilot/test_counterexamples.py").read_text()
    assert RULES and all(f"def test_{rule.lower()}_" in tests for rule in RULES)
