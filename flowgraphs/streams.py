"""Bases for Python blocks, and a way to run a chain of blocks to its end.

GNU Radio loses an exception that is raised inside a block, and may then hang or end early with no sign.
These blocks keep theirs, and `run_chain` raises it.
"""

import ctypes
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from itertools import chain, groupby, islice
from typing import Any, TypeAlias

import numpy as np
from gnuradio import gr
from numpy.typing import DTypeLike, NDArray

from ..errors import FaultError

BUFFER_ITEMS = 1 << 18
"""Each call into Python has a fixed cost, which large buffers spread over many samples."""

_DONE = -1
Items: TypeAlias = NDArray[Any]


def sample_type(antennas: int) -> Any:
    """The type of a stream's items. An item is one sample, or with several antennas a vector of them."""
    return np.complex64 if antennas == 1 else (np.complex64, antennas)


def enlarge_output(block: Any) -> None:
    # The form without a port number logs to standard output.
    block.set_min_output_buffer(0, BUFFER_ITEMS)


class Stage(gr.basic_block):
    """A block that turns each chunk of input, of any size, into any amount of output."""

    def __init__(self, name: str, takes: Any, gives: Any) -> None:
        super().__init__(name, in_sig=[takes] if takes else None, out_sig=[gives] if gives else None)
        self.takes, self.gives = takes, gives
        self.turn: AbstractContextManager[Any] = nullcontext()
        self.error: Exception | None = None
        self.on_stop: list[Callable[[], None]] = []
        """Called when its stream ends, or its flowgraph is stopped."""
        self._pending: deque[Items] = deque()
        self._stopped = False
        if gives:
            enlarge_output(self)

    def process(self, chunk: Items) -> Iterable[Items]:
        """Give the output for `chunk`, whose memory is valid only during the call."""
        raise NotImplementedError

    def finish(self) -> Iterable[Items]:
        """Give the last output, once the input has ended."""
        return ()

    def stop(self) -> bool:
        self._stopped = True
        self._pending.clear()
        for action in self.on_stop:
            action()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for no input lets the last output drain after the stream has ended.
        return [0 if self._pending else 1] * ninputs

    def general_work(self, input_items: list[Items], output_items: list[Items]) -> int:
        try:
            if self._stopped:
                # GNU Radio empties its buffers then, which would look like bit errors.
                raise FaultError(
                    "the flowgraph was locked or started again, which drops samples; make new blocks instead"
                )
            with self.turn:
                if not self._pending and not self._refill(input_items):
                    return _DONE
                return self._write(output_items)
        except Exception as error:
            self.error = error
            return _DONE

    def _write(self, output_items: list[Items]) -> int:
        written = 0
        while self._pending and written < len(output_items[0]):
            items = self._pending.popleft()
            count = min(len(items), len(output_items[0]) - written)
            output_items[0][written : written + count] = items[:count]
            written += count
            if count < len(items):
                self._pending.appendleft(items[count:])
            elif not self._pending:
                self._continue()
        return written

    def _continue(self) -> None:
        """Give more output. This is for a block that holds back some of its output until the rest has gone."""

    def _refill(self, input_items: list[Items]) -> bool:
        self._pending.extend(items for items in self.process(input_items[0]) if len(items))
        self.consume(0, len(input_items[0]))
        return True


class Source(Stage):
    """Streams a series of arrays, asking for each only when it is needed."""

    def __init__(self, arrays: Iterable[Items], gives: DTypeLike) -> None:
        super().__init__("source", None, gives)
        self.arrays: Iterator[Items] = (array.reshape(-1, *np.dtype(gives).shape) for array in arrays if array.size)

    def _refill(self, input_items: list[Items]) -> bool:
        array = next(self.arrays, None)
        if array is not None:
            self._pending.append(array)
        return array is not None


class Merged(Stage):
    """Stages in a line as one block. Each piece passes through them all while it is still in the processor's cache."""

    def __init__(self, *stages: Stage) -> None:
        super().__init__(" and ".join(stage.name() for stage in stages), stages[0].takes, stages[-1].gives)
        self._stages, self._pieces = stages, iter(list[Items]())

    def _refill(self, input_items: list[Items]) -> bool:
        first, *rest = self._stages
        if isinstance(first, Source):
            self._pieces = first.arrays
        else:
            self._pieces = iter(first.process(input_items[0].copy()))
            self.consume(0, len(input_items[0]))
        for stage in rest:
            self._pieces = chain.from_iterable(map(stage.process, self._pieces))
        self._continue()
        return bool(self._pending or input_items)

    def _continue(self) -> None:
        self._pending.extend(islice(filter(len, self._pieces), 1))


def merged(*blocks: Any) -> list[Any]:
    """Merge the neighbouring stages of a line into one block. Each call from GNU Radio has a fixed cost."""
    groups = groupby(blocks, lambda block: isinstance(block, Stage))
    return [block for ours, group in groups for block in ([Merged(*group)] if ours else group)]


class Sink(Stage):
    """Hands each chunk of samples to a function. The chunk's memory is valid only during the call."""

    def __init__(self, take: Callable[[Items], None], takes: DTypeLike = np.complex64) -> None:
        super().__init__("sink", takes, None)
        self._take = take

    def process(self, chunk: Items) -> Iterable[Items]:
        self._take(chunk)
        return ()


class Backlog:
    """The samples of a stream from `start` up to `end`, kept for as long as a block still needs them."""

    def __init__(self, room: int = 0) -> None:
        """`room` is how many it should expect to hold at once, if that is known."""
        self._room = room
        self.start = self.end = 0
        self._store: Items = np.zeros(0)
        self._first = 0

    def add(self, chunk: Items) -> None:
        held = self.end - self.start
        if self._first + held + len(chunk) > len(self._store):
            kept, size = self.samples, held + len(chunk)
            if size > 0.8 * len(self._store) and not size <= self._room <= len(self._store):
                room = self._room if size <= self._room else size + size // 2
                self._store = np.empty((room, *chunk.shape[1:]), chunk.dtype)
            if held:
                self._store[:held] = kept
            self._first = 0
        self._store[self._first + held :][: len(chunk)] = chunk
        self.end += len(chunk)

    @property
    def samples(self) -> Items:
        """A view, valid until the next `add`."""
        return self._store[self._first : self._first + self.end - self.start]

    def drop_before(self, position: int) -> None:
        position = min(max(position, self.start), self.end)
        self._first += position - self.start
        self.start = position

    def restart(self) -> None:
        self.start = self.end = self._first = 0


@cache
def _keep_freed_memory() -> None:
    """Have the allocator keep the memory that is freed.

    By default glibc hands large arrays back to the kernel, and every trial then pays to fault them in again.
    """
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        trim_threshold, mmap_threshold, max_arenas = -1, -3, -8
        mallopt(max_arenas, 1)  # Each flowgraph has new threads, whose own arenas would start empty.
        mallopt(trim_threshold, 64 << 20)
        mallopt(mmap_threshold, 8 << 20)


def in_turns(*blocks: Any) -> tuple[Any, ...]:
    """Let one of these stages work at a time, for a line in which none waits on anything outside it.

    They share the GIL anyway. NumPy lets go of it at every step, and threads that wait for it would switch each time.
    """
    turn = threading.Lock()
    for block in blocks:
        if isinstance(block, Stage):
            block.turn = turn
    return blocks


def run_chain(*blocks: Any) -> None:
    """Connect blocks in a line and run them until the source ends."""
    _keep_freed_memory()
    flowgraph = gr.top_block()
    flowgraph.handle_sigint = False  # Otherwise Ctrl-C would look like the end of the stream.
    flowgraph.connect(*blocks)
    try:
        flowgraph.start(BUFFER_ITEMS)
        flowgraph.wait()
    finally:
        flowgraph.stop()
        flowgraph.wait()
        flowgraph.disconnect_all()
    for block in blocks:
        if isinstance(block, Stage) and block.error:
            raise block.error
