"""A worker process: a task arrives as a line of JSON, and its result leaves as one."""

import gc
import itertools
import json
import os
import pkgutil
import queue
import signal
import sys
import threading
import time
import traceback
from typing import Any

from swarmrt.errors import InputError, RunError
from swarmrt.startup import start_quickly

# Each takes the task's arguments, and a function that sends news to the parent.
TASKS = {
    "warm_up": "swarmrt.experiments.flights:warm_up",
    "flight": "swarmrt.experiments.flights:fly_task",
    "chaos": "swarmrt.experiments.chaos:chaos_task",
    "check": "swarmrt.experiments.paper.checks:check_task",
    "round": "swarmrt.experiments.rounds:round_task",
}
# A run on real processes gets this long to stop its children.
GRACE_S = 5.0


def _listen(lines: queue.SimpleQueue[str]) -> None:
    """The input closes when the parent ends, however it ends, and then so does this process."""
    for line in sys.stdin:
        lines.put(line)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE_S)
    os._exit(1)


def main() -> None:
    channel = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a stray print must not garble a result

    def send(**message: Any) -> None:
        try:
            print(json.dumps(message), file=channel, flush=True)
        except BrokenPipeError:
            if "news" not in message:  # news comes from a run, which is stopping by itself
                os._exit(1)

    lines: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(lines,), daemon=True).start()
    for number in itertools.count():
        name, arguments = json.loads(lines.get())
        try:
            send(result=pkgutil.resolve_name(TASKS[name])(arguments, lambda news: send(news=news)))
        except (InputError, RunError, OSError) as error:
            send(error=str(error))
        except Exception:
            send(error=traceback.format_exc().strip())
        gc.collect()  # a flight's reference cycles hold its library open
        if number == 0:
            gc.freeze()  # what that one has loaded is not scanned again


if __name__ == "__main__":
    start_quickly()
    main()
