"""Ending any command with status 130, and no traceback, when the user presses Ctrl-C."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

INTERRUPTED = 130
_RETRY_SECONDS = 0.02


@contextmanager
def exiting_on_ctrl_c() -> Iterator[None]:
    """Exit with `INTERRUPTED` once the block has cleaned up after a Ctrl-C.

    Catching `KeyboardInterrupt` is not enough. An extension module that is being imported turns it
    into another error, and Python prints and drops it in a destructor or a callback from C.
    """
    pressed = threading.Event()
    earlier = signal.getsignal(signal.SIGINT)
    hooks = sys.excepthook, sys.unraisablehook

    def on_unraisable(dropped: Any) -> None:
        if isinstance(dropped.exc_value, KeyboardInterrupt):
            threading.Timer(_RETRY_SECONDS, _thread.interrupt_main).start()

    def on_ctrl_c(*_: object) -> None:
        pressed.set()
        sys.excepthook, sys.unraisablehook = lambda *_: None, on_unraisable
        raise KeyboardInterrupt

    # A job that a shell started in the background ignores Ctrl-C, and must go on ignoring it.
    handling = callable(earlier) and threading.current_thread() is threading.main_thread()
    try:
        if handling:
            signal.signal(signal.SIGINT, on_ctrl_c)
        yield
        if pressed.is_set():
            raise KeyboardInterrupt
    except BaseException as error:
        if isinstance(error, SystemExit) and error.code == INTERRUPTED:
            raise  # the command has printed its own message
        if pressed.is_set() or isinstance(error, KeyboardInterrupt):
            print("interrupted", file=sys.stderr)
            raise SystemExit(INTERRUPTED) from None
        raise
    finally:
        if handling:
            signal.signal(signal.SIGINT, earlier)
        sys.excepthook, sys.unraisablehook = hooks
