"""The tutorial works as it is written, and the docs' links lead somewhere."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"(?:as `([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def test_the_tutorials_commands_do_what_it_says(cli, tmp_path):
    page, commands = (ROOT / "docs/tutorial.md").read_text(), 0
    for file, language, text in BLOCK.findall(page):
        if file:
            (tmp_path / file).write_text(text)
        for line in text.splitlines() if language == "sh" else ():
            program, *words = shlex.split(line, comments=True)
            done = cli(*words, cwd=tmp_path)
            assert (program, done.returncode) == ("swarmrt", line.endswith("# fails")), done.stderr
            commands += 1
    assert commands == 7
    for made in ("first/report.html", "yard.preview.png", "contest/compare.png"):
        assert made in page and (tmp_path / made).is_file()


def test_the_environments_example_runs(library):
    [(_, _, code)] = [
        one for one in BLOCK.findall((ROOT / "docs/planners.md").read_text()) if one[1] == "python"
    ]
    exec(code, names := {})
    assert all(info["arrived"] for info in names["infos"].values())


def test_links_lead_to_pages_and_headings_that_exist():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                anchors = {
                    re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings
                }
                assert anchor in anchors, (page.name, name, anchor)
