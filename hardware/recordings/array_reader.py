"""Reading samples that were saved as an array."""

from collections.abc import Iterator
from pathlib import Path
from tokenize import TokenError
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from .recording import Recording, SampleType, Scratch, agreed_rate

NUMPY_MAGIC = b"\x93NUMPY"
_CHUNK = 1 << 16


class ArrayColumn(NamedTuple):
    """Values that lie end to end in a file."""

    offset: int
    stored: np.dtype[np.generic]
    length: int

    def halves(self) -> list["ArrayColumn"]:
        half = self.length // 2
        return [ArrayColumn(self.offset + start * self.stored.itemsize, self.stored, half) for start in (0, half)]


def read_numpy(path: Path, sample_rate_hz: float | None, usual_rate_hz: float | None) -> Recording:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError) as error:
        raise InputError(f"is cut off, or not an array of numbers ({error})") from None
    rate_hz, notes = rate_and_notes(sample_rate_hz, usual_rate_hz)
    in_pairs = check_shape(array.shape if array.flags.c_contiguous else array.shape[::-1], array.dtype)
    sample_type = SampleType(array.real.dtype.str)
    if in_pairs:
        return Recording(path, sample_type, ((array.offset, array.nbytes),), rate_hz, notes=notes)
    return from_columns(
        path, path, ArrayColumn(array.offset, array.dtype, array.size).halves(), sample_type, rate_hz, notes
    )


def rate_and_notes(rate_hz: float | None, usual_rate_hz: float | None) -> tuple[float, tuple[str, ...]]:
    note = f"The file states no sample rate, so the plan's {usual_rate_hz or 0:g} Hz was taken."
    return agreed_rate(None, rate_hz or usual_rate_hz), () if rate_hz else (note,)


def check_shape(shape: tuple[int, ...], stored: np.dtype[np.generic]) -> bool:
    """Whether I and Q alternate, and are not all of one and then all of the other. The last axis varies fastest."""
    axes = [size for size in shape if size != 1]
    if not (len(axes) == 1 if stored.kind == "c" else stored.kind in "fiu" and len(axes) == 2 and 2 in axes):
        raise InputError(f"holds {stored} of shape {tuple(axes)}; it must be one complex vector, or columns of I and Q")
    return stored.kind == "c" or axes[1] == 2


def from_columns(
    path: Path,
    source: Path,
    columns: list[ArrayColumn],
    sample_type: SampleType,
    rate_hz: float,
    notes: tuple[str, ...],
) -> Recording:
    """Make a recording of columns in a file. `source` holds I and Q as two columns, or by turns in one."""

    def interleaved() -> Iterator[bytes]:
        for start in range(0, columns[0].length, _CHUNK):
            count = min(_CHUNK, columns[0].length - start)
            parts = [np.fromfile(source, kind, count, offset=at + start * kind.itemsize) for at, kind, _ in columns]
            if any(len(part) < count for part in parts):
                raise InputError("is cut off: it is shorter than its header says")
            yield np.column_stack(parts).astype(sample_type.component).tobytes()

    scratch = Scratch(interleaved())
    return Recording(path, sample_type, ((0, scratch.path.stat().st_size),), rate_hz, notes=notes, scratch=scratch)
