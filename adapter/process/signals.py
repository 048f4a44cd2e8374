"""Stopping on a signal."""

import os
import signal
import socket
import threading
from functools import cache


def exit_on_ctrl_c() -> None:
    """While modules load: an exception there can be printed, swallowed or turned into another."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # not if it is ignored
        signal.signal(signal.SIGINT, _exit)


def raise_on_ctrl_c() -> None:
    """Undoes `exit_on_ctrl_c`, once there can be something to tidy up."""
    if signal.getsignal(signal.SIGINT) is _exit:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _exit(*_: object) -> None:
    os._exit(130)  # as shells and Typer have it


@cache
def stop_on_signal() -> threading.Event:
    """An event that SIGTERM and Ctrl-C set."""
    stop, (reading, writing) = threading.Event(), socket.socketpair()  # Windows takes no pipe
    # Not from a handler, which runs only on the main thread: that may be asleep while another
    # thread receives the signal, or be holding the event's lock.
    writing.setblocking(False)
    signal.set_wakeup_fd(writing.detach(), warn_on_full_buffer=False)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: None)

    def watch() -> None:
        while reading.recv(1):  # and stays open, or a second signal would print an error
            stop.set()

    threading.Thread(target=watch, daemon=True).start()
    return stop
