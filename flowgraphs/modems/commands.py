"""Running a user's program on one burst, so that it can neither hang the run, nor fill the memory, nor outlive it."""

import ctypes
import os
import selectors
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ...errors import FaultError

_STDERR_KEPT, _STDERR_SHOWN_LINES = 2000, 12
_MAX_STDERR = 64 << 20
_PIPE_BYTES = 1 << 16
_POLL_S = 0.1
_SET_PARENT_DEATH_SIGNAL = 1
_PRCTL = getattr(ctypes.CDLL(None), "prctl", None)

_groups: set[int] = set()
_abandoned = threading.Event()


def abandon_commands() -> None:
    """End those that this process is running, and start no more."""
    _abandoned.set()
    for group in list(_groups):
        _kill(group)


def _kill(group: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)


def _die_with_parent() -> None:
    if _PRCTL:
        _PRCTL(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)


def failure(name: str, problem: str, stderr: bytes) -> FaultError:
    lines = stderr.decode(errors="replace").strip().splitlines()[-_STDERR_SHOWN_LINES:]
    return FaultError(f"{name}: {problem}" + "".join(f"\n  {line}" for line in lines))


def run_command(
    name: str, words: Sequence[str], folder: Path, given: bytes, max_bytes: int, timeout_s: float
) -> tuple[bytes, bytes]:
    """Run a program, and give its output, cut off soon after `max_bytes`, and the end of its standard error.

    `name` is for messages.
    """
    if _abandoned.is_set():
        raise FaultError(f"{name}: the run has ended")
    words = [sys.executable if word == "{python}" else word for word in words]
    pipe = subprocess.PIPE
    try:
        process = subprocess.Popen(
            words, cwd=folder, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True, preexec_fn=_die_with_parent
        )
    except OSError as error:
        raise FaultError(f"{name}: cannot be started in {folder} ({error.strerror})") from None
    _groups.add(process.pid)
    output, stderr = bytearray(), bytearray()
    with process:
        try:
            problem = _converse(process, memoryview(given), output, stderr, max_bytes, timeout_s)
        finally:
            _kill(process.pid)
            _groups.discard(process.pid)
    if problem:
        raise failure(name, problem, bytes(stderr))
    return bytes(output), bytes(stderr)


def _converse(
    process: "subprocess.Popen[bytes]",
    given: memoryview,
    output: bytearray,
    stderr: bytearray,
    max_bytes: int,
    timeout_s: float,
) -> str | None:
    """Write and read together until it has ended. Gives what went wrong, if anything did."""
    assert process.stdin and process.stdout and process.stderr
    deadline, stderr_bytes = time.monotonic() + timeout_s, 0
    os.set_blocking(process.stdin.fileno(), False)
    with selectors.DefaultSelector() as selector:
        selector.register(process.stdin, selectors.EVENT_WRITE)
        selector.register(process.stdout, selectors.EVENT_READ, output)
        selector.register(process.stderr, selectors.EVENT_READ, stderr)
        while selector.get_map() and time.monotonic() < deadline:
            if process.poll() is not None:
                _kill(process.pid)  # A child that it left would hold the pipes open.
            for key, _ in selector.select(_POLL_S):
                if key.data is None:
                    try:
                        given = given[os.write(key.fd, given[:_PIPE_BYTES]) :]
                    except BrokenPipeError:
                        given = given[:0]
                    if not given:
                        selector.unregister(process.stdin)
                        process.stdin.close()
                elif data := os.read(key.fd, _PIPE_BYTES):
                    key.data.extend(data)
                    stderr_bytes += len(data) * (key.data is stderr)
                    del stderr[:-_STDERR_KEPT]
                else:
                    selector.unregister(key.fileobj)
            if len(output) > max_bytes:
                return None
            if stderr_bytes > _MAX_STDERR:
                return "flooded its standard error"
    try:
        code = process.wait(max(deadline - time.monotonic(), 0))
    except subprocess.TimeoutExpired:
        return f"had not ended after {timeout_s:g} s; make it end when its input does, or raise external.timeout"
    if code < 0:
        return f"was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"ended with exit code {code}" if code else None
