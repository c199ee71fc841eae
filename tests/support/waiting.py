"""Waiting for other processes. The patience only keeps a broken test from hanging."""

import time

PATIENCE_SECONDS = 300  # A first start compiles every kernel.


def eventually(probe, patience=PATIENCE_SECONDS):
    """The first true value that `probe` returns."""
    started = time.monotonic()
    while not (value := probe()):
        waited = time.monotonic() - started
        if waited > patience:
            raise AssertionError(f"Still waiting after {patience} seconds")
        time.sleep(min(0.02 + waited / 10, 0.25))  # Probes take cores from what they wait for.
    return value
