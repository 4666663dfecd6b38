"""Handling of SIGINT, SIGTERM and SIGHUP: stop without a traceback, after temporary files are removed."""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
lazy from threading import Timer

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_RETRY_SECONDS = 0.05


class _Interrupted(BaseException):
    """Unwinds the stack, so that every `finally` clause runs."""


def run_until_signal[Result](function: Callable[[], Result]) -> Result | int:
    """Call `function` on the main thread, and return its result, or 128 plus the number of a signal that stops it.

    SIGINT, SIGTERM and SIGHUP unwind the stack, so that no temporary file is left. Their handlers are reset to the
    system's defaults afterwards, so call this once, around a whole program.
    """
    received: list[int] = []

    def handle_signal(signal_number: int, frame: object) -> None:
        received.append(signal_number)
        # A second signal must not interrupt the clean-up after the first.
        if not isinstance(sys.exception(), _Interrupted):
            raise _Interrupted(signal_number)

    # What `nohup` has set to be ignored stays ignored.
    handled = [signal_number for signal_number in _SIGNALS if signal.getsignal(signal_number) != signal.SIG_IGN]
    sys.unraisablehook = _handle_unraisable
    try:
        for signal_number in handled:
            signal.signal(signal_number, handle_signal)
        return function()
    except BaseException:
        # A library that is interrupted during its import may raise ImportError instead.
        if received:
            return 128 + received[0]
        raise
    finally:
        for signal_number in handled:
            signal.signal(signal_number, signal.SIG_DFL)


def _handle_unraisable(unraisable: sys.UnraisableHookArgs) -> None:
    """Raise the signal again if its exception occurred in a destructor, where Python discards exceptions."""
    if isinstance(unraisable.exc_value, _Interrupted):
        Timer(_RETRY_SECONDS, signal.raise_signal, unraisable.exc_value.args).start()
    else:
        sys.__unraisablehook__(unraisable)


@contextmanager
def block_sigint_in_workers() -> Iterator[None]:
    """Block SIGINT in processes that start in this context until `initialize_worker`, past their imports."""
    _set_sigint_blocked(True)
    try:
        yield
    finally:
        _set_sigint_blocked(False)


def initialize_worker() -> None:
    """Restore the default action of SIGINT in a worker process, and unblock it."""
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    _set_sigint_blocked(False)


def run_in_worker[Result](function: Callable[[], Result]) -> Result:
    """Call `function`; after a signal, exit the process, to which its pool would otherwise give the next task."""
    result = run_until_signal(function)
    if isinstance(result, int):
        os._exit(result)
    return result


def _set_sigint_blocked(is_blocked: bool) -> None:
    if hasattr(signal, "pthread_sigmask"):  # not on Windows
        signal.pthread_sigmask(signal.SIG_BLOCK if is_blocked else signal.SIG_UNBLOCK, [signal.SIGINT])
