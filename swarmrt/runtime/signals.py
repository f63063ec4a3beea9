"""Turns the signals that ask a process to end into an orderly stop."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# Longer than any command takes to stop its processes.
_UNWIND_S = 40
# By then a destructor has returned.
_AGAIN_S = 0.005


@contextmanager
def on_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """Only the main thread can take signals; on any other this does nothing."""
    numbers = ENDING_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    # Under nohup a hang-up is meant to be ignored.
    ignored = {signal.SIGHUP} if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else set()
    before = {
        number: signal.signal(number, lambda *_: stop())
        for number in numbers
        if number not in ignored
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def interrupt_on_hang_up() -> None:
    """Closing the terminal does what Ctrl-C does, except under nohup."""

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the shell sends one, and so does the system
        # Nobody is there to press Ctrl-C if the clean-up hangs.
        signal.signal(signal.SIGALRM, lambda *_: os._exit(130))
        signal.alarm(_UNWIND_S)
        raise KeyboardInterrupt

    sys.unraisablehook = _raise_endings_again
    if signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
        signal.signal(signal.SIGHUP, interrupt)


def exit_on_signals() -> None:
    """Unwind on the first signal, and let no second one cut the clean-up short."""

    def unwind(*_: object) -> None:
        for number in ENDING_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        raise SystemExit(0)

    sys.unraisablehook = _raise_endings_again
    for number in ENDING_SIGNALS:
        signal.signal(number, unwind)


def _raise_endings_again(dropped: "sys.UnraisableHookArgs") -> None:
    """Python drops what a handler raises in a destructor, or in a callback of the compiler."""
    ending = dropped.exc_value
    if not isinstance(ending, SystemExit | KeyboardInterrupt):
        sys.__unraisablehook__(dropped)
        return

    def again(*_: object) -> None:
        signal.signal(signal.SIGALRM, on_alarm)
        signal.alarm(alarm_s)
        raise ending

    on_alarm, alarm_s = signal.signal(signal.SIGALRM, again), signal.alarm(0)
    signal.setitimer(signal.ITIMER_REAL, _AGAIN_S)
