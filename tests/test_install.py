"""The package installs from a wheel and from a git URL, and flies outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from collections import defaultdict
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
FOLDERS = PROJECT["tool"]["setuptools"]["package-dir"]
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_by_installed_name(pattern):
    return {
        Path(*package.split("."), file.relative_to(ROOT / folder)): file
        for package, folder in FOLDERS.items()
        for file in (ROOT / folder).rglob(pattern)
        if file.is_file()
    }


def wheel_of(source):
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", source / "dist", source)
    return next((source / "dist").glob("*.whl"))


def git_url_of(source):
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "All"]):
        call("git", *identity, *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel_of, git_url_of])
def test_an_install_has_every_file_and_flies_the_demo(library, tmp_path, package):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in FOLDERS.values():
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    call(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, package(source))
    shutil.rmtree(source)
    installed = {file.relative_to(site) for file in site.glob("swarmrt/**/*") if file.is_file()}
    wanted = {name for name in files_by_installed_name("*") if "__pycache__" not in name.parts}
    assert installed == wanted

    # Compiled kernels are borrowed, to save the wait.
    for name, file in files_by_installed_name("*.nb[ic]").items():
        (site / name).parent.mkdir(exist_ok=True)
        shutil.copy(file, site / name)
    for name, file in files_by_installed_name("*.py").items():
        shutil.copystat(file, site / name)  # numba trusts its cache by the source's date
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = "import swarmrt.agents; print(swarmrt.agents.__file__)"
    assert call(sys.executable, "-c", where, **outside).startswith(str(site))
    call(site / "bin" / "swarmrt", "run", "demo", "--speed", "0", "--out", "run", **outside)
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert (summary["engine"], summary["arrived"], summary["collisions"]) == ("processes", 20, 0)


def test_the_constraints_pin_every_dependency_within_its_range():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = defaultdict(list)  # a package may have one for each kind of machine
    for pin in (Requirement(line) for line in lines if not line.startswith("#")):
        pins[canonicalize_name(pin.name)] += [one.version for one in pin.specifier]
    extras = PROJECT["project"]["optional-dependencies"].values()
    for text in [*PROJECT["project"]["dependencies"], *(one for extra in extras for one in extra)]:
        wanted = Requirement(text)
        versions = pins[canonicalize_name(wanted.name)]
        assert versions and all(one in wanted.specifier for one in versions), text
