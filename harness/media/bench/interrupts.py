"""Turning the signals that end a process into an exception, so that the transmitter is muted on the way out."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


_POLL_S = 0.1


def _is_making_or_freeing(frame: FrameType | None) -> bool:
    """Whether this is a bad moment to raise an exception.

    Python drops an exception from a finaliser. There, or in libiio's constructors, it also leaks a buffer.
    """
    while frame:
        name, module = frame.f_code.co_name, frame.f_globals.get("__name__")
        if name == "__del__" or (name, module) == ("__init__", "iio"):
            return True
        frame = frame.f_back
    return False


def _is_unwinding() -> bool:
    error = sys.exception()
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


class Interrupts:
    def __init__(self) -> None:
        self._arrived = self._held = False

    @contextmanager
    def caught(self) -> Iterator[None]:
        in_main_thread = threading.current_thread() is threading.main_thread()
        # A run under nohup has asked to outlive its terminal.
        ours = [each for each in _SIGNALS if each != signal.SIGHUP or signal.getsignal(each) != signal.SIG_IGN]
        earlier = {each: signal.signal(each, self._on_signal) for each in ours if in_main_thread}
        try:
            yield
        finally:
            for each, handler in earlier.items():
                signal.signal(each, handler)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Put signals off until the next `check`."""
        held, self._held = self._held, True
        try:
            yield
        finally:
            self._held = held

    def check(self) -> None:
        """Raise for a signal that was put off, or whose exception a library swallowed."""
        if self._arrived:
            raise KeyboardInterrupt

    def sleep(self, duration_s: float) -> None:
        deadline = time.monotonic() + duration_s
        while (left_s := deadline - time.monotonic()) > 0:
            self.check()
            time.sleep(min(left_s, _POLL_S))

    def _on_signal(self, _: int, frame: FrameType | None) -> None:
        # A second signal must not break into the muting, but must still stop a run that swallowed the first.
        self._arrived = True
        if not (self._held or _is_unwinding() or _is_making_or_freeing(frame)):
            raise KeyboardInterrupt
