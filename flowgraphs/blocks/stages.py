"""What stages need in a flowgraph that someone else runs, with no `run_chain` round them."""

import sys
import threading
import time
from collections import deque
from collections.abc import Iterable
from functools import partial
from typing import Any

from gnuradio import blocks, gr

from ..streams import Items, Stage

ENDLESS = 1 << 62
"""A length in samples that no stream reaches."""
_POLL_S = 0.005

# GNU Radio's scheduler calls a Python block without owning it, so one that nothing else holds would crash the program.
# Stages are held here until they stop, and the latest few after that, in case their flowgraph is started again.
_running: dict[int, Stage] = {}
_retired: deque[Stage] = deque(maxlen=128)


class _Inlet(Stage):
    def __init__(self, items: Any) -> None:
        super().__init__("inlet", items, items)
        self.items_passed = 0
        self.ended = threading.Event()
        self.on_stop.append(self.ended.set)

    def process(self, chunk: Items) -> Iterable[Items]:
        self.items_passed += len(chunk)
        return [chunk.copy()]


class _Finisher(Stage):
    """The stage that tells a worker when its input has ended.

    GNU Radio stops a block, with no warning, once it asks for input that can never come. So this one asks for none, and
    learns of the end from the inlet before it.
    """

    def __init__(self, worker: Stage, inlet: _Inlet, takes: Any, gives: Any) -> None:
        super().__init__(worker.name(), takes, gives)
        self._worker, self._inlet = worker, inlet
        self._items_taken = 0
        self._finished = False

    def process(self, chunk: Items) -> Iterable[Items]:
        return self._worker.process(chunk)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] * ninputs

    def _refill(self, input_items: list[Items]) -> bool:
        if len(input_items[0]):
            self._items_taken += len(input_items[0])
            return super()._refill(input_items)
        if not self._inlet.ended.is_set() or self._items_taken < self._inlet.items_passed:
            time.sleep(_POLL_S)
            return True
        if not self._finished:
            self._finished = True
            self._pending.extend(items for items in self._worker.finish() if len(items))
        return bool(self._pending)


def finishing(worker: Stage, takes: Any, gives: Any) -> list[Stage]:
    """Stages that do the worker's work, and call its `finish` when their input ends."""
    inlet = _Inlet(takes)
    return [inlet, _Finisher(worker, inlet, takes, gives)]


class Chain(gr.hier_block2):
    """Blocks in a line. An input size of 0 means that it has no input. Its outputs may be left unconnected."""

    def __init__(self, name: str, input_size: int, output_sizes: list[int], line: list[Any]) -> None:
        inputs = gr.io_signature(bool(input_size), bool(input_size), input_size)
        super().__init__(name, inputs, gr.io_signature.makev(len(output_sizes), len(output_sizes), output_sizes))
        self._sizes = output_sizes
        self.connect_output(0, [self] * bool(input_size) + line)

    def connect_output(self, port: int, line: list[Any]) -> None:
        for stage in line:
            if isinstance(stage, Stage) and id(stage) not in _running:
                _running[id(stage)] = stage
                stage.on_stop.insert(0, partial(_retire, stage))
        self.connect(*line, (self, port))
        self.connect(line[-1], blocks.null_sink(self._sizes[port]))


def _retire(stage: Stage) -> None:
    if stage.error:
        # An exception would otherwise look like the end of the stream.
        print(
            f"railber: the {stage.name().removeprefix('railber ')} stopped: {stage.error}", file=sys.stderr, flush=True
        )
    if _running.pop(id(stage), None):
        _retired.append(stage)
