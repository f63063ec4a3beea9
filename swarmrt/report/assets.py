"""What the pages of runs and of experiments share."""

from importlib import resources
from pathlib import Path

from swarmrt.errors import InputError


def asset(name: str) -> str:
    return resources.files("swarmrt.report").joinpath(name).read_text(encoding="utf-8")


def check_name(output: Path) -> None:
    if output.suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(f"{output}: the report is a web page, so its name should end in .html")
