"""Turns the signals that ask a process to end into an orderly stop."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# Longer than any command takes to stop its processes.
_UNWIND_S = 40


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
        # A compiler's callback can swallow the exception, and nobody is there to press Ctrl-C.
        signal.signal(signal.SIGALRM, lambda *_: os._exit(130))
        signal.alarm(_UNWIND_S)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
        signal.signal(signal.SIGHUP, interrupt)


def exit_on_signals() -> None:
    """Unwind on the first signal, and let no second one cut the clean-up short."""

    def unwind(*_: object) -> None:
        for number in ENDING_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        raise SystemExit(0)

    for number in ENDING_SIGNALS:
        signal.signal(number, unwind)
