"""What a library costs the first time that a machine needs it."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.meter import PYTHON, SWARMRT
from benchmarks.results import Request, Row, Table
from swarmrt.library.spec import PRESETS


def cold_builds(_: Request) -> Iterator[Table]:
    method = "The whole of `swarmrt library build`, with no library and no compiled kernel cached."
    yield Table("library", method, [build_from_cold(paths) for paths in PRESETS])


def build_from_cold(paths: int) -> Row:
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        subprocess.run(
            [*PYTHON, *SWARMRT, "library", "build", "--set", f"library.paths={paths}"],
            env=os.environ | {"SWARMRT_CACHE": cache, "NUMBA_CACHE_DIR": cache},
            stdout=subprocess.DEVNULL,
            check=True,
        )
        build_s = time.perf_counter() - began
        [file] = Path(cache).glob("*.swlib")
        return {"paths": paths, "build_s": build_s, "size_mb": file.stat().st_size / 1e6}
