"""A signal ends a process wherever it lands, also where Python drops exceptions."""

import subprocess
import sys

import pytest

PROGRAM = """
import ctypes, signal, sys, time
from swarmrt.runtime import signals

def send(*_):
    signal.raise_signal(signal.{number})

class Destroyed:
    __del__ = send

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
signals.{setup}()
try:
    {place}
    time.sleep(30)
except BaseException as ending:
    print(type(ending).__name__)
"""


@pytest.mark.parametrize("place", ["Destroyed()", "ctypes.CFUNCTYPE(None)(send)()"])
@pytest.mark.parametrize(
    ("setup", "number", "ending"),
    [
        ("exit_on_signals", "SIGTERM", "SystemExit"),
        ("interrupt_on_hang_up", "SIGHUP", "KeyboardInterrupt"),
        ("interrupt_on_hang_up", "SIGINT", "KeyboardInterrupt"),
    ],
)
def test_a_signal_in_a_destructor_or_a_callback_still_unwinds(place, setup, number, ending):
    program = PROGRAM.format(place=place, setup=setup, number=number)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == (ending, "")
