"""What the Dockerfile would build, without a Docker engine: a wheel, installed and warmed up."""

import json
import os
import shutil
import site
import sys
import sysconfig

from containers import ROOT, SYSTEM_PATH, rooted, tool


def instructions(kind):
    """The arguments of each instruction of one kind, in the Dockerfile's last stage."""
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", " ").rpartition("\nFROM ")[2]
    return [line.split(" ", 1)[1] for line in text.splitlines() if line.startswith(f"{kind} ")]


def build_context(root=ROOT):
    """The files that .dockerignore lets through. Its first rule shuts out everything."""
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    first, *rules = [line for line in lines if line and not line.startswith("#")]
    assert first == "*"
    files = set()
    for rule in rules:
        found = set(root.glob(rule.removeprefix("!")))
        files = files | found if rule.startswith("!") else files - found
    return sorted(file.relative_to(root) for file in files)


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
