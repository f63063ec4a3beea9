"""Installs an earlier commit, with its own pins, in an environment of its own."""

import shutil
import subprocess
import sys
from pathlib import Path

_ROOT = Path(__file__).parents[1]


def installed(commit: str, installs: Path) -> tuple[str, ...]:
    """The Python that has that commit. An installation that was completed is used again."""
    name = _output("git", "-C", _ROOT, "rev-parse", "--verify", f"{commit}^{{commit}}")
    tree = installs.absolute() / name[:12]
    python, done = tree / ".venv/bin/python", tree / ".venv/installed"
    if not done.exists():
        print(f"Installing {commit} in {tree}", file=sys.stderr, flush=True)
        shutil.rmtree(tree, ignore_errors=True)
        _output("git", "clone", "--quiet", "--no-checkout", _ROOT, tree)
        _output("git", "-C", tree, "checkout", "--quiet", "--detach", name)
        _output(sys.executable, "-m", "venv", tree / ".venv")
        _output(python, "-m", "pip", "install", "-q", "-c", tree / "constraints.txt", "-e", tree)
        done.touch()
    # Neither the current folder nor PYTHONPATH may put the working tree in its place.
    return "env", "-u", "PYTHONPATH", "PYTHONSAFEPATH=1", str(python)


def _output(*command: str | Path) -> str:
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed")
    return done.stdout.strip()
