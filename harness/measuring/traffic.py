"""Frame error rate by checksum, in a recording of someone else's network."""

from collections.abc import Callable

from ...errors import InputError
from ...hardware.recordings.recording import Recording
from ..plan.plan import Plan
from ..results.records import Finished


def measure(plan: Plan, recording: Recording, frames: int | None, on_progress: Callable[[float], None]) -> Finished:
    raise InputError(f"{plan.source}: frame.pattern: this modem's frames have no checksum to score traffic by")
