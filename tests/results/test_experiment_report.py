"""The page of a sweep, a soak or another experiment."""

import shutil
from pathlib import Path

import pytest
from PIL import Image
from report_pages import WIDTHS, boxes, scrolls_sideways

from swarmrt.cli.commands.report import report
from swarmrt.errors import InputError
from swarmrt.experiments.tables import markdown

STORED = Path(__file__).parents[1] / "promises/releases/0.3.0"
NAMES = [
    '<img src=x onerror="alert(1)">',
    "![a](secret.png) [b](results.md)",
    "__init__ *a* &lt; `b` $name a|b",
]


@pytest.fixture(scope="module")
def sweep(cli, tmp_path_factory):
    """A stored one, whose command writes its results without flying."""
    folder = shutil.copytree(STORED / "journals/sweep", tmp_path_factory.mktemp("old") / "sweep")
    command = "sweep operation.toml --vary drones=1,2 --seeds 1 --jobs 1"
    done = cli(*command.split(), "--out", folder, cwd=STORED / "scenarios")
    assert done.returncode == 0, done.stderr
    report(folder)
    return folder


def test_a_sweep_is_one_page_with_its_tables_and_plots(visit, sweep, tmp_path):
    page = visit(shutil.copyfile(sweep / "report.html", tmp_path / "alone.html").as_uri())
    results = (sweep / "results.md").read_text()
    assert page.inner_text("header h1") == "sweep: operation.toml"
    assert page.inner_text("header p") == "first seed 1"
    assert page.locator("table").count() == results.count("\n|-") > 0
    first_row = [cell.strip() for cell in results.partition("-|\n")[2].split("\n")[0].split("|")]
    assert page.locator("tbody tr").first.locator("td").all_text_contents() == first_row[1:-1]
    widths = page.locator("img").evaluate_all("(all) => all.map((one) => one.naturalWidth)")
    assert len(widths) == results.count("![") > 0 and min(widths) > 0
    for width in WIDTHS:
        page.set_viewport_size({"width": width, "height": 760})
        shown = boxes(page, "img")
        assert ((shown[:, 2] - shown[:, 0]) / widths).min() > 0.4 and not scrolls_sideways(page)


def test_users_text_stays_text_and_no_outside_file_gets_in(visit, tmp_path):
    folder = tmp_path / "<b>mine"
    (folder / "run 1").mkdir(parents=True)
    (folder / "run 1/report.html").write_text("a run's")
    Image.new("RGB", (4, 4)).save(tmp_path / "secret.png")
    (folder / "link.png").symlink_to(tmp_path / "secret.png")
    (folder / "results.md").write_text(
        markdown([{"name": name} for name in NAMES])
        + "\n\n![](../secret.png) ![](link.png) ![](gone.png)\n\n"
        + "<script>alert(1)</script> [out](../secret.png) [in](run%201/report.html)"
    )
    report(folder, tmp_path / "page.html")
    page = visit((tmp_path / "page.html").as_uri())
    assert page.locator("td").all_text_contents() == NAMES
    assert page.inner_text("h1") == "<b>mine" and not page.locator("img, script, b").count()
    assert page.inner_text("main").count("is not in the folder") == 3
    assert (
        page.locator("a[href]").evaluate("(a) => a.href") == (folder / "run 1/report.html").as_uri()
    )


def test_only_an_earlier_page_is_replaced_and_missing_results_are_named(sweep, tmp_path):
    folder = shutil.copytree(sweep, tmp_path / "sweep")
    report(folder)
    (folder / "report.html").write_text("my notes")
    with pytest.raises(InputError, match="not an earlier export"):
        report(folder)
    assert (folder / "report.html").read_text() == "my notes"
    (folder / "results.md").unlink()
    with pytest.raises(InputError, match=r"no results\.md yet; repeat its command"):
        report(folder)
