"""What a stage needs in a flowgraph that someone else runs, with no `run_chain` round it."""

import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from gnuradio import blocks, gr

from ...errors import FaultError
from ..streams import Items, Stage

ENDLESS = 1 << 62
"""A length in samples that no stream reaches."""
_POLL_S = 0.005


class _Inlet(Stage):
    def __init__(self, items: Any) -> None:
        super().__init__("inlet", items, items)
        self.items_passed = 0
        self.ended = False

    def process(self, chunk: Items) -> Iterable[Items]:
        self.items_passed += len(chunk)
        return [chunk.copy()]

    def stop(self) -> bool:
        self.ended = True
        return True


class FinishingStage(Stage):
    """A stage that is told when its input has ended, and may then give its last output. `inlet` must feed it.

    GNU Radio stops a block, with no warning, once it asks for input that can never come. So this one asks for
    none, and learns of the end from its inlet.
    """

    def __init__(self, name: str, takes: Any, gives: Any) -> None:
        super().__init__(name, takes, gives)
        self.inlet = _Inlet(takes)
        self._items_taken = 0
        self._finished = False

    def finish(self) -> Iterable[Items]:
        raise NotImplementedError

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] * ninputs

    def _refill(self, input_items: list[Items]) -> bool:
        if len(input_items[0]):
            self._items_taken += len(input_items[0])
            return super()._refill(input_items)
        if not self.inlet.ended or self._items_taken < self.inlet.items_passed:
            time.sleep(_POLL_S)
            return True
        if not self._finished:
            self._finished = True
            self._pending.extend(items for items in self.finish() if len(items))
        return bool(self._pending)


class Chain(gr.hier_block2):
    """Stages in a line. The last one's output may be left unconnected."""

    def __init__(self, name: str, input_size: int, output_size: int, *stages: Stage) -> None:
        super().__init__(name, gr.io_signature(1, 1, input_size), gr.io_signature(1, 1, output_size))
        self.stages = list(stages)
        supervise(stages)
        self.connect(self, *stages, self)
        self.connect(stages[-1], blocks.null_sink(output_size))


def after_stop(stage: Stage, action: Callable[[], None]) -> None:
    """Call `action` when the stage's stream ends, or its flowgraph is stopped."""
    earlier = stage.stop

    def stop() -> bool:
        stopped = earlier()
        action()
        return stopped

    stage.stop = stop


def supervise(stages: Iterable[Any]) -> None:
    """Have each stage print the exception that stopped it, and refuse to run a second time.

    An exception would otherwise look like the end of the stream. And GNU Radio empties its buffers when a
    flowgraph is locked or started again, which would look like bit errors.
    """
    for stage in stages:
        if isinstance(stage, Stage):
            after_stop(stage, partial(_retire, stage))


def _retire(stage: Any) -> None:
    if stage.error:
        name = stage.name().removeprefix("railber ")
        print(f"railber: the {name} stopped: {stage.error}", file=sys.stderr, flush=True)
    stage._pending.clear()
    stage._refill = _refuse_restart


def _refuse_restart(input_items: list[Items]) -> bool:
    raise FaultError("the flowgraph was locked or started again, which drops samples; make new blocks instead")
