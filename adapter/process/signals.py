"""Stopping on a signal."""

import os
import signal
import threading
from functools import cache


@cache
def stop_on_signal() -> threading.Event:
    """An event that SIGTERM and Ctrl-C set."""
    stop, (reading, writing) = threading.Event(), os.pipe()
    # Not from a handler, which runs only on the main thread: that may be asleep while another
    # thread receives the signal, or be holding the event's lock.
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: None)

    def watch() -> None:
        os.read(reading, 1)
        stop.set()

    threading.Thread(target=watch, daemon=True).start()
    return stop
