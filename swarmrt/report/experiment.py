"""An experiment's results as one page that needs no network: its Markdown, with its pictures."""

import base64
import mimetypes
import os
from collections.abc import Mapping
from html import escape
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import quote, unquote

from markdown_it import MarkdownIt
from markdown_it.token import Token

from swarmrt.exports.output import whole_file
from swarmrt.report.assets import asset, check_name
from swarmrt.report.phrases import describe_keys
from swarmrt.results.folder import REPORT
from swarmrt.text import read_text

# Users' names stand among the results, so only what experiments write themselves is markup.
_RULES = ["table", "heading", "list", "fence", "code", "backticks", "escape", "image", "link"]
_PICTURES = ("image/png", "image/svg+xml", "image/jpeg", "image/gif")


def write_experiment_report(
    results: Path, header: Mapping[str, Any], output: Path | None = None
) -> Path:
    """`header` is the first line of the experiment's journal, or empty if it has none."""
    folder = results.parent
    output = output or folder / REPORT
    with whole_file(output) as file:
        check_name(output)
        names = [str(header[key]) for key in ("experiment", "scenario") if header.get(key)]
        page = Template(asset("experiment.html")).substitute(
            name=escape(": ".join(names) or folder.resolve().name),
            about=escape(" · ".join(_settings(header))),
            style=asset("base.css") + asset("experiment.css"),
            results=_html(read_text(results), folder, output),
        )
        file.write(page.encode(errors="replace"))
    return output


def _settings(header: Mapping[str, Any]) -> list[str]:
    """What held for every flight. A sweep may since have gained values, so its tables give them."""
    settings: dict[str, Any] = {}
    for option, value in header.items():
        if option.startswith("--set"):
            settings |= dict(value)
        elif option.startswith("--") and option != "--vary" and value not in (None, []):
            settings[option.removeprefix("--").replace("-", " ")] = value
    return describe_keys(settings)


def _html(text: str, folder: Path, output: Path) -> str:
    markdown = MarkdownIt("zero").enable(_RULES)
    tokens = markdown.parse(text)
    for token in (one for block in tokens for one in block.children or []):
        if token.type == "image":
            _embed(token, folder)
        elif token.type == "link_open":
            target = _file_in(folder, str(token.attrs.pop("href")))
            if target:
                token.attrs["href"] = quote(os.path.relpath(target, output.parent.resolve()))
    html = str(markdown.renderer.render(tokens, markdown.options, {}))
    # Text has its angle brackets escaped, so these can only be tags.
    html = html.replace("<table>", '<div class="scroller card"><table>')
    html = html.replace("</table>", "</table></div>")
    return html.replace("<p><img", '<p class="scroller"><img')


def _embed(image: Token, folder: Path) -> None:
    source = str(image.attrs["src"])
    path, kind = _file_in(folder, source), mimetypes.guess_type(source)[0]
    if path and kind in _PICTURES:
        image.attrs["src"] = f"data:{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"
    else:
        image.type, image.content = "text", f"(The picture {unquote(source)} is not in the folder.)"


def _file_in(folder: Path, address: str) -> Path | None:
    """The page gets passed on, so it takes in no file from outside, even through a link."""
    if "\0" in (name := unquote(address)):
        return None
    path = Path(os.path.realpath(folder / name))
    return path if path.is_relative_to(folder.resolve()) and os.path.isfile(path) else None
