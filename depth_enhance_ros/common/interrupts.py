"""Ending quietly on Ctrl-C. This is imported before anything slow, so it must import nothing slow itself."""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

SIGNALS = (signal.SIGINT, signal.SIGTERM)
RETRY = 0.05  # seconds


def on_interrupt(action: Callable[[], object]) -> None:
    for number in SIGNALS:
        signal.signal(number, lambda *_: action())


def ignore_interrupts() -> None:
    """For a process that has done its work, and only waits for Python to shut down."""
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)


def exit_on_interrupt(code: int, message: str = "") -> None:
    """For the time of the imports. Nothing needs clearing away yet, and a library would garble the exception."""
    on_interrupt(lambda: (os.write(2, message.encode()), os._exit(code)))


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Ctrl-C takes effect only after the block, and never in a process that the block starts."""
    heard, usual = list[int](), None
    with suppress(ValueError):  # only the main thread has handlers
        usual = signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        if usual is not None:
            signal.signal(signal.SIGINT, usual)
    if heard:
        raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[None]:
    """Ctrl-C or SIGTERM ends the block with KeyboardInterrupt, whatever a library has made of that on the way."""
    heard, hook = False, sys.unraisablehook

    def interrupt(*_: object) -> None:
        nonlocal heard
        heard = True
        raise KeyboardInterrupt

    def swallowed(report: "sys.UnraisableHookArgs") -> None:
        """Python cannot raise from a finalizer, or from a callback of the compiler, so try again in a moment."""
        if report.exc_type is KeyboardInterrupt:
            usual.setdefault(signal.SIGALRM, signal.signal(signal.SIGALRM, interrupt))
            signal.setitimer(signal.ITIMER_REAL, RETRY)
        elif not heard:  # after it, half-built objects fail in their finalizers
            hook(report)

    usual, sys.unraisablehook = {number: signal.signal(number, interrupt) for number in SIGNALS}, swallowed
    try:
        yield
    except Exception:
        if heard:
            raise KeyboardInterrupt from None
        raise
    finally:
        if signal.SIGALRM in usual:
            signal.setitimer(signal.ITIMER_REAL, 0)
        for number, handler in usual.items():
            signal.signal(number, handler)
        sys.unraisablehook = hook
