"""Users' text stays text in a table."""

import csv

import pytest

from swarmrt.experiments.tables import write_csv


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ('Zürich, "Nord"', 'Zürich, "Nord"'),
        ("a\x1b[2J\x07\x00\x9b", r"a\x1b[2J\x07\x00\x9b"),
        ("\ta\r\nb\u2028", r"\ta\r\nb\u2028"),
        ("\u202ea\udcff", r"\u202ea\udcff"),
        (" =1+1", "' =1+1"),
    ],
)
def test_control_characters_and_formulas_are_spelled_out(tmp_path, text, cell):
    write_csv(tmp_path / "results.csv", [{text: text, "offset": -1.5}])
    lines = (tmp_path / "results.csv").read_text("utf-8").splitlines()
    assert list(csv.reader(lines)) == [[cell, "offset"], [cell, "-1.5"]]
