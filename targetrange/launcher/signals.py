"""Turns a request to stop into one exception, so that `with` blocks clean up."""

import signal
import time
from typing import NoReturn

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def interrupt_on_stop_signals() -> None:
    """Have the first Ctrl-C, SIGTERM or hang-up raise `KeyboardInterrupt`, and ignore the rest."""

    def interrupt(*_: object) -> None:
        for number in _STOP_SIGNALS:
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    for number in _STOP_SIGNALS:
        under_nohup = number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN
        if not under_nohup:
            signal.signal(number, interrupt)


def wait_for_interrupt() -> NoReturn:
    while True:
        # Short sleeps: a signal that lands on another thread does not wake this one.
        time.sleep(0.2)
