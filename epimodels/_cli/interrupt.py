"""Ctrl-C ends a command at once, with exit status 130, before it writes any results.

PyMC catches `KeyboardInterrupt`, goes on to the next chain, and returns the draws so far. So the
signal raises `SystemExit` instead.
"""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_STATUS = 128 + signal.SIGINT
_interrupted = threading.Event()


@contextmanager
def exiting_on_interrupt() -> Iterator[None]:
    own_process = os.getpid()

    def interrupt(*_: object) -> None:
        if os.getpid() != own_process:  # A forked chain, which ends quietly by this.
            raise KeyboardInterrupt
        _interrupted.set()
        sys.exit(_STATUS)

    is_default = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if takes_over := is_default and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except KeyboardInterrupt:
        sys.exit(_STATUS)
    except Exception:
        stop_if_interrupted()
        raise
    finally:
        _interrupted.clear()
        if takes_over:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def stop_if_interrupted() -> None:
    """Compiled code may swallow an exception that a signal raises in it, or raise another."""
    if _interrupted.is_set():
        sys.exit(_STATUS)
