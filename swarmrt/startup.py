"""Settings for the processes that are swarmrt's own. A program that imports it keeps its own."""

import atexit
import gc
import os

# Every process is one thread of work; pools of more would only cost memory and wake-ups.
SINGLE_THREADED = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
USUAL_THRESHOLDS = gc.get_threshold()


def start_quickly() -> None:
    """Call before importing numba, whose many lasting objects the collector would keep scanning."""
    for name, value in SINGLE_THREADED.items():
        os.environ.setdefault(name, value)
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
