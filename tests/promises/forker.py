"""Runs `python -m swarmrt` in forks of one warm process, since starting up costs more than a test.

Each line of input asks for one command, and gets its exit code as a line of output.
"""

import gc
import json
import os
import runpy
import signal
import sys
import tempfile

import typer  # noqa: F401

import swarmrt


def become(arguments, cwd, env, folder, patience_s):
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for number in (1, 2):
        os.dup2(os.open(f"{folder}/{number}", os.O_WRONLY | os.O_CREAT), number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    signal.alarm(patience_s)
    sys.argv[1:] = arguments
    runpy.run_module("swarmrt", run_name="__main__", alter_sys=True)
    sys.exit()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out:
        swarmrt.run(swarmrt.load_scenario("demo", {"duration": 0.5}), engine="inline", out=out)
    gc.freeze()
    for line in sys.stdin:
        if not (child := os.fork()):
            become(*json.loads(line))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
