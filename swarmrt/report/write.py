"""Writes a run's report: one HTML file that needs no network."""

import base64
import hashlib
import json
from html import escape
from pathlib import Path
from string import Template

from swarmrt.exports.output import own_report, whole_file
from swarmrt.report.assets import asset, check_name
from swarmrt.report.conditions import about, conditions
from swarmrt.report.data import page_data
from swarmrt.report.history import MAX_LISTED, History
from swarmrt.results.folder import REPORT
from swarmrt.results.reader import RunFolder

_SCRIPTS = (
    "flight",
    "camera",
    "scenery",
    "labels",
    "replay",
    "charts",
    "timeline",
    "operation",
    "tables",
    "page",
)
_OPERATION = '<section id="operation" class="charts" aria-label="Operation"></section>'


def write_report(run: RunFolder, output: Path | None = None) -> Path:
    """The default is the run's own report.html, which is replaced."""
    output = output or run.path / REPORT
    is_own = output.parent.resolve() / output.name == run.path.resolve() / REPORT
    with own_report(run.path) if is_own else whole_file(output, run.path) as file:
        check_name(output)
        file.write(_page(run).encode(errors="replace"))
    return output


def _page(run: RunFolder) -> str:
    scenario, history = run.resolved.scenario, History(run)
    verdict = run.verdict
    script = "\n".join(asset(f"{name}.js") for name in _SCRIPTS)
    data = page_data(run, history)
    is_crowded = len(data["moments"]) >= MAX_LISTED
    return Template(asset("page.html")).substitute(
        name=escape(scenario.name),
        about=escape(about(run)),
        level={"OK": "good", "FAILED": "bad", "RUNTIME FAILURE": "bad"}.get(verdict.word, "warn"),
        word=verdict.word,
        headline=escape(verdict.headline),
        figures=_rows(verdict.figures),
        troubles=_rows(verdict.troubles),
        unlisted=f"At most {MAX_LISTED} of a kind are listed." if is_crowded else "",
        findings="".join(f"<li>{escape(text)}</li>" for text in data.pop("findings")),
        conditions="".join(
            f"<li><span>{escape(name)}</span> {escape(text)}</li>" for name, text in conditions(run)
        ),
        operation=_OPERATION if data["orders"] or data["charge"] else "",
        style=asset("base.css") + asset("page.css"),
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _rows(rows: list[tuple[str, str]]) -> str:
    return "".join(
        f"<div><dt>{escape(name)}</dt><dd>{escape(text)}</dd></div>" for name, text in rows
    )
