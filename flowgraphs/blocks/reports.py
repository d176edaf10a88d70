"""What the receiver tells the counter, as a stream of bytes.

Unlike messages, a stream cannot pile up without limit, and its end stops the flowgraph. Each report is a
mark, a length, and NumPy's archive of named arrays.
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ..counting.reception import Reception
from ..streams import Items

_MARK = b"railber1"
_HEADER = struct.Struct("<8sQ")


@dataclass(frozen=True)
class Silence:
    energy: float
    symbols: int


@dataclass(frozen=True)
class Progress:
    """Every frame that was found and ends before sample `searched_to` has been reported."""

    searched_to: float
    frame_samples: float
    stream_ended: bool


Report = Reception | Silence | Progress


def _kinds(kind: type[Reception] = Reception) -> dict[str, type[Report]]:
    """The kinds of report, by name, with the receptions that modems have of their own."""
    kinds: dict[str, type[Report]] = {each.__qualname__: each for each in (kind, Silence, Progress)}
    return kinds | {name: each for own in kind.__subclasses__() for name, each in _kinds(own).items()}


def packed(report: Report) -> Items:
    archive = io.BytesIO()
    arrays = {name: value for name, value in vars(report).items() if value is not None}
    np.savez(archive, kind=type(report).__qualname__, **arrays)
    return np.frombuffer(_HEADER.pack(_MARK, archive.tell()) + archive.getvalue(), np.uint8)


class ReportReader:
    def __init__(self) -> None:
        self._held = bytearray()

    def read(self, chunk: Items) -> Iterator[Report]:
        """The reports that `chunk` completes."""
        self._held += chunk.tobytes()
        while len(self._held) >= _HEADER.size:
            mark, length = _HEADER.unpack_from(self._held)
            if mark != _MARK:
                raise InputError(
                    "its input must be bits, one a byte, or come straight from a receiver's `frames` output"
                )
            if len(self._held) < (end := _HEADER.size + length):
                return
            with np.load(io.BytesIO(self._held[_HEADER.size : end]), allow_pickle=False) as archive:
                values = {name: array if array.ndim else array.item() for name, array in archive.items()}
            del self._held[:end]
            yield _kinds()[values.pop("kind")](**values)
