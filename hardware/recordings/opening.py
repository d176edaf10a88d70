"""Opening a recording of any supported kind, with what its recorder put in the name of its file."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from . import array_reader, compressed, wav_reader
from .file_meta_reader import HEADER_BYTES, is_file_meta, read_file_meta
from .matlab_reader import MATLAB_MAGIC, read_matlab
from .raw_formats import RAW_FORMATS
from .recording import Recording, SampleType, agreed_rate
from .sigmf_reader import ARCHIVE, DATA, META, read_archive, read_pair, split_name


def open_recording(
    path: Path, raw_format: str | None = None, sample_rate_hz: float | None = None, usual_rate_hz: float | None = None
) -> Recording:
    """Open a recording of any kind that railber reads.

    `usual_rate_hz` serves for an array that states no rate and is given none.
    """
    try:
        recording = _open(path, raw_format, sample_rate_hz, usual_rate_hz)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None
    if raw_format and recording.sample_type.component != SampleType.from_sigmf(RAW_FORMATS[raw_format]).component:
        raise InputError(f"{path}: states its own format, which is not {raw_format}; drop --format")
    return replace(recording, frequency_hz=recording.frequency_hz or read_name(path.name).frequency_hz)


def _open(path: Path, raw_format: str | None, rate_hz: float | None, usual_rate_hz: float | None) -> Recording:
    meta, archive, suffix = Path(f"{split_name(path)}{META}"), Path(f"{path}{ARCHIVE}"), path.suffix.lower()
    if meta.is_file() and not (path.is_file() and suffix in {ARCHIVE, ".wav"}):
        return read_pair(meta, rate_hz)
    if not path.is_file():
        if archive.is_file():
            return read_archive(archive, rate_hz)
        raise InputError("is a folder, not a recording" if path.is_dir() else "no such recording")
    with path.open("rb") as file:
        start = file.read(HEADER_BYTES)
    if suffix == ARCHIVE:
        return read_archive(path, rate_hz)
    if suffix in compressed.SUFFIXES:
        return compressed.read_compressed(path, rate_hz)
    if suffix == ".wav" or (start[:4] in wav_reader.MAGIC and b"wave" in start[:28].lower()):
        return wav_reader.read_wav(path, rate_hz, as_it_is=bool(raw_format))
    if start.startswith(array_reader.NUMPY_MAGIC):
        return array_reader.read_numpy(path, rate_hz, usual_rate_hz)
    if suffix == ".mat" or start.startswith(MATLAB_MAGIC):
        return read_matlab(path, rate_hz, usual_rate_hz)
    if is_file_meta(start) or Path(f"{path}.hdr").is_file():
        return read_file_meta(path, path if is_file_meta(start) else Path(f"{path}.hdr"), rate_hz)
    named = read_name(path.name)
    return _read_raw(path, raw_format or named.raw_format or suffix[1:], rate_hz or named.sample_rate_hz)


def _read_raw(path: Path, raw_format: str, sample_rate_hz: float | None) -> Recording:
    if raw_format not in RAW_FORMATS:
        missing = f"has no {META} file beside it" if path.suffix == DATA else "is not SigMF or WAV, and has no header"
        raise InputError(f"{missing}; for raw IQ give --format cf32|cf64|ci16|ci8|cu8 and --sample-rate")
    sample_type, size = SampleType.from_sigmf(RAW_FORMATS[raw_format]), path.stat().st_size
    spare = size % sample_type.size
    notes = (f"The file is cut off within a sample, so its last {spare} bytes were left out.",) * bool(spare)
    return Recording(path, sample_type, ((0, size - spare),), agreed_rate(None, sample_rate_hz), notes=notes)


_NUMBER = r"(?<![^\W_])(?<!\.)(\d+(?:\.\d+)?)"
_SCALES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}


class Named(NamedTuple):
    frequency_hz: float | None = None
    sample_rate_hz: float | None = None
    raw_format: str | None = None


def read_name(name: str) -> Named:
    """Read the facts in a file's name, as GQRX, SDR#, SDR++, HDSDR and rtl_433 write them."""
    if match := re.search(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc", name):
        return Named(float(match[1]), float(match[2]), "cf32")
    if match := re.search(rf"{_NUMBER}M_(\d+)k\.", name):
        return Named(float(match[1]) * 1e6, float(match[2]) * 1e3)
    return Named(_quantity(name, "hz"), _quantity(name, "sps"))


def _quantity(name: str, unit: str) -> float | None:
    found = re.findall(rf"{_NUMBER}([kmg]?){unit}(?![a-z])", name.lower())
    return float(found[0][0]) * _SCALES[found[0][1]] if len(found) == 1 else None
