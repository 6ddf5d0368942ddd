"""Treat a request to end like Ctrl-C, so that workers are stopped and drafts are removed."""

import signal
from collections.abc import Callable

NAMES = ("SIGTERM", "SIGHUP", "SIGBREAK")  # no system has all three


def terminable(command: Callable[[], int]) -> int:
    """The command's status or, as shells give it, 128 plus the signal that stopped it."""
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        if len(received) == 1:  # `timeout` sends two, and the second must not stop the clearing up
            raise KeyboardInterrupt

    numbers = [getattr(signal, name) for name in NAMES if hasattr(signal, name)]
    numbers = [n for n in numbers if signal.getsignal(n) == signal.SIG_DFL]  # `nohup` is obeyed
    for number in numbers:
        signal.signal(number, interrupt)
    try:
        status = command()
    except KeyboardInterrupt:
        return 128 + (received[0] if received else signal.SIGINT)
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
    return 128 + received[0] if received else status
