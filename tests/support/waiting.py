"""Waiting for other processes. The patience only keeps a broken test from hanging."""

import time

PATIENCE_SECONDS = 300  # A first start compiles every kernel.


def eventually(probe, patience=PATIENCE_SECONDS):
    """The first true value that `probe` returns."""
    deadline = time.monotonic() + patience
    while not (value := probe()):
        if time.monotonic() > deadline:
            raise AssertionError(f"Still waiting after {patience} seconds")
        time.sleep(0.02)
    return value
