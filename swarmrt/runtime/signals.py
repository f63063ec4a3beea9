"""Turns the signals that ask a process to end into an orderly stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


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


def exit_on_signals() -> None:
    """Unwind on the first signal, and let no second one cut the clean-up short."""

    def unwind(*_: object) -> None:
        for number in ENDING_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        raise SystemExit(0)

    for number in ENDING_SIGNALS:
        signal.signal(number, unwind)
