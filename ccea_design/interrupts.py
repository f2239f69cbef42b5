"""Ctrl-C and SIGTERM, turned into flags so that they never land in the middle of storing a result."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], None], numbers: list[int]) -> Iterator[None]:
    """Only the main thread can set handlers; in any other, this does nothing."""
    main = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, handler) for number in numbers} if main else {}
    try:
        yield
    finally:
        for number, before in earlier.items():
            signal.signal(number, signal.SIG_DFL if before is None else before)


@contextmanager
def postponed() -> Iterator[None]:
    """A short stretch at whose end, and no sooner, these signals are handled. A mask would pass on to children."""
    handled = [number for number in _SIGNALS if callable(signal.getsignal(number))]
    caught: list[int] = []
    try:
        with _handled_by(lambda number, _: caught.append(number), handled):
            yield
    finally:
        for missed in caught:
            signal.raise_signal(missed)


class Interrupts:
    """`asked`: start nothing new. `urgent`: end what is running, too."""

    def __init__(self) -> None:
        self.asked = False
        self.urgent = False
        self._breakable = False

    @contextmanager
    def installed(self) -> Iterator[None]:
        numbers = list(_SIGNALS)
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
            numbers.remove(signal.SIGHUP)  # under nohup
        with _handled_by(self._handle, numbers):
            yield

    @contextmanager
    def breakable(self) -> Iterator[None]:
        """A stretch that an urgent interrupt may cut short, with KeyboardInterrupt."""
        self._breakable = True
        try:
            if self.urgent:
                raise KeyboardInterrupt
            yield
        finally:
            self._breakable = False

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.urgent = self.asked or number != signal.SIGINT
        self.asked = True
        if self.urgent and self._breakable:
            self._breakable = False
            raise KeyboardInterrupt
