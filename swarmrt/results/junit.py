"""Verdicts and expectations as JUnit XML, which CI systems show as tests."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree import ElementTree

from swarmrt.errors import InputError, RunError
from swarmrt.files import write_whole
from swarmrt.results.folder import writing
from swarmrt.results.outcome import Expectation, outcome_of
from swarmrt.results.summary import Summary
from swarmrt.results.verdict import verdict_of
from swarmrt.text import printable

_MARK = b'<testsuites name="swarmrt"'


class Case(NamedTuple):
    name: str
    # A flight that missed has a failure, and one that was not flown to its end has an error.
    trouble: Literal["failure", "error"] | None
    message: str


class Suite(NamedTuple):
    name: str
    cases: list[Case]
    wall_s: float = 0.0


def cases_of(exit_code: int, verdict: str, expectations: Iterable[Expectation]) -> list[Case]:
    return [
        Case("verdict", "error" if exit_code > 1 else "failure" if exit_code else None, verdict),
        *(
            Case(f"{one.name} {one.condition}", None if one.is_met else "failure", one.text)
            for one in expectations
        ),
    ]


def unfinished(name: str, why: str) -> Suite:
    return Suite(name, [Case("verdict", "error", why)])


def check_junit(path: Path | None) -> None:
    """Before the flight. It makes no folder, since the file may be meant for the run's own."""
    if path is None:
        return
    try:
        folder = next(one for one in path.absolute().parents if one.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
            raise InputError(f"--junit {path}: {folder} is not a folder that can be written")
        if path.is_symlink() or (path.exists() and not _is_ours(path)):
            raise InputError(
                f"--junit {path}: it exists, and only a JUnit file that swarmrt wrote is replaced"
            )
    except StopIteration:
        raise InputError(f"--junit {path}: it is a folder") from None
    except OSError as error:
        raise InputError(f"--junit {path}: {error.strerror}") from None


def write_junit(path: Path, suites: list[Suite]) -> None:
    every_case = [case for suite in suites for case in suite.cases]
    root = ElementTree.Element("testsuites", {"name": "swarmrt"} | _counts(every_case))
    for suite in suites:
        name = _text(suite.name)
        about = {"name": name, "time": f"{suite.wall_s:.3f}"} | _counts(suite.cases)
        parent = ElementTree.SubElement(root, "testsuite", about)
        for case in suite.cases:
            node = ElementTree.SubElement(parent, "testcase", name=_text(case.name), classname=name)
            message = _text(case.message)
            about = {"message": message} if case.trouble else {}
            ElementTree.SubElement(node, case.trouble or "system-out", about).text = message
    ElementTree.indent(root)
    with writing(path):
        # The run may have made a file of that name since it was checked.
        replace = path.exists() and _is_ours(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        xml = ElementTree.tostring(root, "utf-8", xml_declaration=True)
        write_whole(path, xml + b"\n", replace=replace)


def write_run(path: Path | None, summary: Summary) -> None:
    if path is None:
        return
    outcome, verdict = outcome_of(summary), verdict_of(summary)
    rows = (f"{label}: {text}" for label, text in verdict.troubles)
    text = "; ".join([f"{verdict.word}: {verdict.headline}", *rows])
    cases = cases_of(outcome.exit_code, text, outcome.expectations)
    write_junit(path, [Suite(summary["scenario"], cases, summary["wall_time_s"])])


@contextmanager
def noting_errors(path: Path | None, name: str, out: Path | None) -> Iterator[None]:
    """Round a flight. However it ends, no earlier run's file is left to be taken for its own."""
    if path is None:
        yield
        return
    with writing(path):
        if path.exists() and _is_ours(path):
            path.unlink()
    try:
        yield
    except (RunError, OSError, KeyboardInterrupt) as error:
        # A run folder that was taken back has to stay free for the next try.
        if not (out and path.absolute().is_relative_to(out.absolute()) and not out.exists()):
            with suppress(RunError):  # the flight's own error is the one to tell
                write_junit(path, [unfinished(name, str(error) or "interrupted")])
        raise


def _is_ours(path: Path) -> bool:
    """An empty file, as mktemp makes one, has nothing to lose."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(200)
    return not start or _MARK in start


def _counts(cases: list[Case]) -> dict[str, str]:
    troubles = [case.trouble for case in cases]
    counts = {"failures": troubles.count("failure"), "errors": troubles.count("error")}
    return {name: str(count) for name, count in ({"tests": len(cases)} | counts).items()}


def _text(text: str) -> str:
    """XML cannot hold control characters, or the two last of the basic plane."""
    return re.sub("[\ufffe\uffff]", "\ufffd", printable(text))
