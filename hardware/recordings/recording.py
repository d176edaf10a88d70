"""A recording on disk, read a chunk at a time."""

import math
import os
import re
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...arrays import Complexes
from ...errors import InputError


class Scratch:
    """A temporary file for samples that cannot be read where they lie. It lasts as long as this object."""

    def __init__(self, parts: Iterable[bytes]) -> None:
        handle, name = tempfile.mkstemp(prefix="railber-")
        self.path = Path(name)
        weakref.finalize(self, self.path.unlink, missing_ok=True)
        with os.fdopen(handle, "wb") as file:
            file.writelines(parts)


_CHUNK = 1 << 17
_LARGEST_SAMPLE = 1e12


@dataclass(frozen=True)
class SampleType:
    """How one I or Q value is stored, in NumPy's notation, with i3 for 24 bits."""

    component: str
    real: bool = False

    @classmethod
    def from_sigmf(cls, datatype: object) -> "SampleType":
        match = re.fullmatch(r"([cr])(f32|f64|[iu]32|[iu]16|[iu]8)(_le|_be)?", str(datatype).lower())
        if not match:
            raise InputError(f"core:datatype {datatype!r} is not a SigMF type such as cf32_le or ci16_le")
        kind, component, order = match.groups()
        if kind == "r":
            raise InputError(f"core:datatype {datatype} holds real samples; railber needs complex I/Q")
        if not order and component[1:] != "8":
            raise InputError(f"core:datatype {datatype} does not give the byte order; add _le or _be")
        return cls(f"{'>' if order == '_be' else '<'}{component[0]}{int(component[1:]) // 8}")

    @property
    def size(self) -> int:
        return (2 - self.real) * int(self.component.lstrip("<>|iuf"))

    def decode(self, data: bytes) -> Complexes:
        """Turn bytes into samples. Integers are scaled so that full scale is 1."""
        if self.component.endswith("i3"):
            bytes_of = np.frombuffer(data, np.uint8).reshape(-1, 3)[:, :: -1 if ">" in self.component else 1]
            stored = np.pad(bytes_of, ((0, 0), (1, 0))).view("<i4").ravel()
        else:
            stored = np.frombuffer(data, self.component)
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored.astype(np.float32)
        if stored.dtype.kind != "f":
            full_scale = 2.0 ** (8 * stored.itemsize - 1)
            values -= np.float32(full_scale - 0.5 if stored.dtype.kind == "u" else 0)
            values /= np.float32(full_scale)
        return values.astype(np.complex64) if self.real else values.view(np.complex64)


@dataclass(frozen=True)
class Sent:
    """What railber's own metadata says that a recording holds."""

    frames: int
    duration_s: float


@dataclass(frozen=True)
class Bursts:
    """A run's capture: bursts of one length, end to end, each made from its seed."""

    length: int
    seeds: tuple[int, ...]
    only_failed: bool


@dataclass(frozen=True)
class Recording:
    path: Path
    """The file that holds the samples."""
    sample_type: SampleType
    extents: tuple[tuple[int, int], ...]
    """The offset and size in bytes of each stretch of samples."""
    sample_rate_hz: float
    frequency_hz: float | None = None
    sent: Sent | None = None
    bursts: Bursts | None = None
    notes: tuple[str, ...] = ()
    """What was wrong with the file."""
    scratch: Scratch | None = None
    """Holds the samples instead, if they had to be unpacked."""
    dc: complex = 0
    offset_hz: float | None = None
    inverted: bool = False
    """As samples are read, `dc` is taken off, `offset_hz` is moved to the centre, and then the spectrum is inverted."""

    def __post_init__(self) -> None:
        if any(size < 0 for _, size in self.extents):
            raise InputError("is cut off: it is shorter than its metadata says")
        if spare := sum(size % self.sample_type.size for _, size in self.extents):
            raise InputError(
                f"is cut off, or of another format: it ends {spare} bytes into a sample of {self.sample_type.size}"
            )
        if self.offset_hz and abs(self.offset_hz) >= self.sample_rate_hz / 2:
            raise InputError(f"--offset: {self.offset_hz:g} Hz is outside a recording at {self.sample_rate_hz:g} Hz")
        if not self.length:
            raise InputError("holds no samples")

    @property
    def length(self) -> int:
        return sum(size for _, size in self.extents) // self.sample_type.size

    def part(self, start: int, length: int) -> "Recording":
        """A recording of so many samples from `start`, or as many as there are."""
        skip, wanted, extents = start * self.sample_type.size, length * self.sample_type.size, []
        for offset, size in self.extents:
            if (taken := min(size - skip, wanted)) > 0:
                extents.append((offset + skip, taken))
                wanted -= taken
            skip = max(skip - size, 0)
        return replace(self, extents=tuple(extents))

    def chunks(self) -> Iterator[Complexes]:
        done = 0
        with (self.scratch or self).path.open("rb") as file:
            for offset, size in self.extents:
                file.seek(offset)
                for start in range(0, size, _CHUNK * self.sample_type.size):
                    wanted = min(size - start, _CHUNK * self.sample_type.size)
                    if len(data := file.read(wanted)) < wanted:
                        raise InputError(f"{self.path}: is cut off after about {done:,} samples")
                    samples = check_samples(str(self.path), self.sample_type.decode(data), done)
                    yield self._corrected(samples, done)
                    done += len(samples)

    def _corrected(self, samples: Complexes, start: int) -> Complexes:
        if self.dc:
            samples = samples - np.complex64(self.dc)
        if self.offset_hz:
            cycles = self.offset_hz / self.sample_rate_hz * np.arange(start, start + len(samples))
            samples = samples * np.exp(-2j * np.pi * cycles).astype(np.complex64)
        return samples.conj() if self.inverted else samples


def agreed_rate(stored_hz: float | None, given_hz: float | None) -> float:
    if stored_hz and given_hz and not math.isclose(stored_hz, given_hz, rel_tol=1e-6):
        raise InputError(f"says that its sample rate is {stored_hz:g} Hz, not {given_hz:g}; drop --sample-rate")
    if not (rate_hz := stored_hz or given_hz):
        raise InputError('does not state its sample rate; give it, as in --sample-rate "250 kHz"')
    if not 0 < rate_hz < math.inf:
        raise InputError(f"states a sample rate of {rate_hz:g} Hz")
    return float(rate_hz)


def check_samples(name: str, samples: Complexes, done: int) -> Complexes:
    """Refuse samples that are not usable numbers. They come after `done` others."""
    sound = np.abs(samples.view(np.float32)) < _LARGEST_SAMPLE
    if not sound.all():
        index = int(np.argmin(sound)) // 2
        raise InputError(
            f"{name}: sample {done + index:,} is {samples[index]}, which is NaN, infinite or absurdly "
            "large; the file is damaged, or not of the stated format"
        )
    return samples
