"""Reading samples that NumPy or MATLAB saved."""

import math
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from ...errors import InputError
from .recording import Recording, SampleType, agreed_rate
from .scratch import Scratch

NUMPY_MAGIC, MATLAB_MAGIC = b"\x93NUMPY", b"MATLAB"
_MOST_MATLAB_VALUES = 1 << 24
"""A MATLAB variable can only be read whole."""
_RATE_NAMES = ("fs", "samplerate", "sample_rate", "samp_rate")
_CHUNK = 1 << 18


def read_numpy(path: Path, sample_rate_hz: float | None, usual_rate_hz: float | None) -> Recording:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError) as error:
        raise InputError(f"is cut off, or not an array of numbers ({error})") from None
    return _recording(path, array, sample_rate_hz, usual_rate_hz)


def read_matlab(path: Path, sample_rate_hz: float | None, usual_rate_hz: float | None) -> Recording:
    from scipy import io

    try:
        sizes = {name: math.prod(shape) for name, shape, kind in io.whosmat(path) if _is_numeric(kind)}
        long = [name for name, size in sizes.items() if size > 64]
        if len(long) != 1:
            raise InputError(f"must hold one long array of samples, but has {', '.join(long) or 'none'}")
        if sizes[long[0]] > _MOST_MATLAB_VALUES:
            raise InputError(f"holds over {_MOST_MATLAB_VALUES:,} values; write them with fwrite, as raw IQ")
        rates = [name for name, size in sizes.items() if size == 1 and name.lower() in _RATE_NAMES]
        variables = io.loadmat(path, variable_names=long + rates)
    except InputError:
        raise
    except NotImplementedError:
        raise InputError("is in MATLAB's format 7.3; save it with -v7") from None
    except (ValueError, TypeError, IndexError, OSError, zlib.error, io.matlab.MatReadError) as error:
        raise InputError(f"is cut off or damaged ({error})") from None
    if rates:
        sample_rate_hz = agreed_rate(float(variables[rates[0]].real.item()), sample_rate_hz)
    return _recording(path, variables[long[0]], sample_rate_hz, usual_rate_hz)


def _is_numeric(matlab_class: str) -> bool:
    return matlab_class in {"single", "double"} or "int" in matlab_class


def _recording(path: Path, array: Any, rate_hz: float | None, usual_rate_hz: float | None) -> Recording:
    note = f"The file states no sample rate, so the plan's {usual_rate_hz or 0:g} Hz was taken."
    rate, notes = agreed_rate(None, rate_hz or usual_rate_hz), () if rate_hz else (note,)
    stored, kind = array.dtype, array.dtype.kind
    array = array.squeeze()
    array = array.T if array.ndim == 2 and len(array) == 2 else array
    if not (array.ndim == 1 if kind == "c" else kind in "fiu" and array.shape[1:] == (2,)):
        raise InputError(f"holds {stored} of shape {array.shape}; it must be one complex vector, or columns of I and Q")
    sample_type = SampleType(array.real.dtype.str)
    if isinstance(array, np.memmap) and array.flags.c_contiguous:
        return Recording(path, sample_type, ((array.offset, array.nbytes),), rate, notes=notes)
    scratch = Scratch(array[start : start + _CHUNK].tobytes() for start in range(0, len(array), _CHUNK))
    return Recording(path, sample_type, ((0, array.nbytes),), rate, notes=notes, scratch=scratch)
