"""Turn SIGINT, SIGTERM and Windows' Ctrl-Break into a request to stop at the next safe point."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any, Self

# Launchers deliver one Ctrl-C twice, to the process and to its group. A later one means "now".
_ECHO_SECONDS = 1.0
_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK")


class StopRequest:
    def __init__(self) -> None:
        self._asked_at: float | None = None
        self._at_once = False
        self._handlers: dict[int, Any] = {}

    @property
    def made(self) -> bool:
        return self._asked_at is not None

    @contextmanager
    def at_once(self, message: str) -> Iterator[None]:
        """For work that is long but has nothing to save: a signal raises KeyboardInterrupt there and then."""
        self._at_once = True
        try:
            yield
        finally:
            self._at_once = False
            # Also if the exception was raised in a callback from C, which drops it.
            if self.made:
                raise KeyboardInterrupt(message)

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
                self._handlers[number] = signal.signal(number, self._on_signal)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _on_signal(self, number: int, frame: object) -> None:
        if self._asked_at is None:
            self._asked_at = monotonic()
            if self._at_once:
                raise KeyboardInterrupt
        elif number == signal.SIGINT and monotonic() - self._asked_at > _ECHO_SECONDS:
            raise KeyboardInterrupt
