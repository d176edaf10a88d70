"""A recording, or a file of bits, as a kind of medium. A command chooses it, and no plan key does."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import BinaryIO, ClassVar

from ....hardware.recordings.recording import Recording
from ....models.modems.keys import Traffic
from ...results.records import Finished
from ..registry import Job, MediumKind, refuse_traffic, register_medium


@dataclass(frozen=True)
class Recorded(MediumKind):
    """Receives `recording` if there is one, and otherwise scores the bits in `file`."""

    proves: ClassVar[dict[str, str]] = {
        "recording": (
            "This is a recording. It tests the link budget only if it was made over the real path that the plan "
            "describes. If it came from an emulator or a cable, or the plan gives no level, a pass vouches for the "
            "modem and the BER theory alone."
        )
    }

    recording: Recording | None = None
    file: BinaryIO | None = None
    source: str = ""
    sent: int | None = None
    """How many frames of a recording were sent, or bits of a file, if that is known."""
    packed: bool = False

    def measure(self, job: Job) -> Generator[Finished, None, None]:
        from ....hardware.recordings.bit_file import read_bits
        from . import bit_files, receiving, traffic

        point = job.plan.only_point("receive" if self.recording else "count")
        if self.recording:
            scorer = traffic if isinstance(point.modem.payload, Traffic) else receiving
            yield scorer.measure(job.plan, self.recording, self.sent, job.options.on_progress)
        elif self.file:
            refuse_traffic(job.plan)
            yield bit_files.measure(point, read_bits(self.file, self.source, self.packed), self.sent or 0, self.packed)


register_medium(Recorded())
