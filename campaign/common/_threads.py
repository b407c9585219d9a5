"""The threads that this package has started, told from those of the program that calls it."""

import threading


def own_threads() -> list[threading.Thread]:
    """Those whose target is in this package, and any that has returned and is about to end."""
    return [thread for thread in threading.enumerate() if _is_own(thread)]


def _is_own(thread: threading.Thread) -> bool:
    target = getattr(thread, "_target", _is_own)  # a thread drops its target as it ends
    return thread.is_alive() and str(getattr(target, "__module__", "")).startswith("campaign.")
