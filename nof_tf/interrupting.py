"""Stopping a fit that runs on another thread than the one that Ctrl-C reaches."""

import threading

_thread = threading.local()


def listen_to(event: threading.Event) -> None:
    """Make the work on the calling thread stop at its next `stop_if_asked` once the event is set."""
    _thread.event = event


def stop_if_asked() -> None:
    """Raise `KeyboardInterrupt` if this thread has been asked to stop. A long computation calls it often."""
    if hasattr(_thread, "event") and _thread.event.is_set():
        raise KeyboardInterrupt
