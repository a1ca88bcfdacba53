"""Waits for a condition, so that no test depends on the speed of the machine."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

# Seconds. Only a test that fails waits this long.
PATIENCE = 20.0


def wait_for(what: str, condition: Callable[[], T | None]) -> T:
    """The first true value of the condition."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {PATIENCE:.0f} s in vain for {what}")
        time.sleep(0.01)
    return value
