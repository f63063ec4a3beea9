"""What the Dockerfile would build, without a Docker engine: a wheel, installed and warmed up."""

import json
import os
import re
import shutil
import site
import sys
import sysconfig

from containers import ROOT, SYSTEM_PATH, rooted, tool


def instructions(kind):
    """The arguments of each instruction of one kind, in the Dockerfile's last stage."""
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", " ").rpartition("\nFROM ")[2]
    return [line.split(" ", 1)[1] for line in text.splitlines() if line.startswith(f"{kind} ")]


def build_context(root=ROOT, classic=False):
    """The files that .dockerignore lets through. The last rule to match one, or its folder, holds.

    The classic builder enters an excluded folder only if a ! rule begins with its path.
    """
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    rules = [line for line in lines if line and not line.startswith("#")]

    def is_excluded(path):
        names = [str(one) for one in (path, *path.parents[:-1])]
        matching = [rule for rule in rules if any(map(_pattern(rule).fullmatch, names))]
        return bool(matching) and not matching[-1].startswith("!")

    def is_entered(folder):
        named = folder.parts[0] if not classic else folder
        is_named = any(f"{rule}/".startswith(f"!{named}/") for rule in rules)
        return is_named or not is_excluded(folder)

    def files_in(folder):
        for path in (one.relative_to(root) for one in (root / folder).iterdir()):
            if (root / path).is_dir():
                yield from files_in(path) if is_entered(path) else ()
            elif not is_excluded(path):
                yield path

    return sorted(files_in("."))


def _pattern(rule):
    text = re.escape(rule.removeprefix("!"))
    return re.compile(text.replace(r"\*\*/", "(.+/)?").replace(r"\*", "[^/]*"))


class Image:
    def __init__(self, root):
        self.root, self._venv = root, root / "venv"
        self.python = self._venv / "bin" / "python"
        (self.workdir,) = instructions("WORKDIR")
        self.entrypoint = json.loads(instructions("ENTRYPOINT")[0])
        self._install()
        (root / "tmp").mkdir()
        warm_up = rooted(instructions("RUN")[-1], root)
        tool("sh", "-c", warm_up, env=self.environment(root), cwd=root)

    def environment(self, root):
        pairs = (pair.split("=", 1) for line in instructions("ENV") for pair in line.split())
        own = {name: rooted(value, root) for name, value in pairs}
        return own | {"PATH": f"{self._venv / 'bin'}{os.pathsep}{SYSTEM_PATH}"}

    def _install(self):
        source = self.root / "source"
        for file in build_context():
            (source / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / file, source / file)
        pip = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
        tool(*pip, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", self.root, source)
        tool(sys.executable, "-m", "venv", "--without-pip", self._venv)
        tool(*pip, "--python", self.python, "install", "--no-deps", *self.root.glob("*.whl"))
        shutil.rmtree(source)
        # The dependencies are borrowed. Folders named this way bring no editable installs.
        borrowed = [*site.getsitepackages(), *(one for one in sys.path if "site-packages" in one)]
        packages = sysconfig.get_path("purelib", "venv", {"base": str(self._venv)})
        with open(f"{packages}/dependencies.pth", "w") as file:
            print(*filter(os.path.isdir, borrowed), sep="\n", file=file)
        where = tool(self.python, "-c", "import swarmrt; print(swarmrt.__file__)", cwd=self.root)
        assert where.startswith(packages)
