"""Waiting for another process, however busy the machine is."""

import time


def until(condition, what, seconds=120):
    """The condition's first true value. The deadline only ends a test that has failed."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.05)
    return value
