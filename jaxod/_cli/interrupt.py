"""Ctrl-C ends a command at once.

An exception would not: Python raises it only when the main thread returns from XLA, and then waits for every worker.
So the process takes back what it was writing, and exits without unwinding.
"""

import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from types import FrameType

_STATUS = 128 + signal.SIGINT
# The main thread gets this long to end the process itself. If it does not, it is in a long call, and renames nothing.
_GRACE_SECONDS = 0.3
_SHOW_CURSOR = b"\x1b[?25h\n"  # the progress bars hide it

_ending = threading.Lock()


def end_on_interrupt() -> None:
    """From now on. A process that was started to ignore Ctrl-C, as a background job is, still does."""
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return
    signal.signal(signal.SIGINT, _on_main_thread)
    listener, speaker = socket.socketpair()
    speaker.setblocking(False)
    signal.set_wakeup_fd(speaker.detach(), warn_on_full_buffer=False)
    threading.Thread(target=_watch, args=(listener,), name="interrupt", daemon=True).start()


def _on_main_thread(_signal: int, _frame: FrameType | None) -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # a second Ctrl-C must not cut the cleaning up short
    _end()


def _watch(listener: socket.socket) -> None:
    while signal.SIGINT not in listener.recv(64):
        pass
    time.sleep(_GRACE_SECONDS)
    _end()


def _end() -> None:
    with _ending:
        try:
            # It is not imported here: that could wait for the main thread, and without it nothing is being written.
            if abandon := getattr(sys.modules.get("jaxod._formats.writing.publish"), "abandon", None):
                abandon()
            with suppress(OSError):
                if os.isatty(2):
                    os.write(2, _SHOW_CURSOR)
        finally:
            os._exit(_STATUS)
