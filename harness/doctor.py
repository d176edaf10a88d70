"""Checks of the installation. Each runs in a process of its own, as a mismatched library may crash."""

import platform
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from ..hardware.radios.kinds import KINDS
from .gnu_radio import INSTALL_ADVICE

_LIBRARIES = ("numpy", "scipy", "numba", "pydantic", "rich", "matplotlib", "jinja2", "sigmf")

_GNU_RADIO_PROBE = """
import numpy
from gnuradio import blocks, filter, gr
blocks.vector_source_c(numpy.zeros(4, numpy.complex64))
print(gr.version())
"""

# The library is asked for its own version first, as a binding that does not match it fails to import.
_LIBIIO_PROBE = """
import ctypes, ctypes.util, importlib.metadata
name = ctypes.util.find_library("iio")
library = ctypes.CDLL(name) if name else None
print("none" if library is None else "0.x" if hasattr(library, "iio_create_context_from_uri") else "1.x")
print(next((each.version for each in importlib.metadata.distributions(name="pylibiio")), "none"))
"""
_PLUTO_PROBE = "import adi, iio; print(f'pyadi-iio {adi.__version__}, libiio {iio.version[0]}.{iio.version[1]}')"
_USRP_PROBE = "import uhd; uhd.usrp.MultiUSRP; print('UHD loads from', uhd.__path__[0])"
_USRP_TWIN_PROBE = f"from {__name__.rsplit('.', 2)[0]}.hardware.radios.usrp_twin_module import toolchain; toolchain()"


@dataclass(frozen=True)
class Diagnosis:
    subject: str
    healthy: bool
    detail: str


def _probe(code: str) -> tuple[bool, str]:
    """Whether the code ran, with its output or else its error output."""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    if done.returncode == 0:
        return True, done.stdout.strip()
    return False, done.stderr.strip() or f"Python ended with status {done.returncode}"


def diagnose_gnu_radio(error_output: str) -> str:
    last_line = error_output.splitlines()[-1]
    if "No module named 'gnuradio'" in last_line:
        return f"not found by this Python. {INSTALL_ADVICE}. `railber predict` works without it"
    if "numpy" in error_output.lower() or "_ARRAY_API" in error_output:
        return (
            f"NumPy mismatch: GNU Radio was built for another NumPy than this one ({last_line}). "
            "Run `pip uninstall numpy` in this environment, so that the system's is used"
        )
    return f"does not load ({last_line}). {INSTALL_ADVICE}"


def diagnose_libiio(library: str, binding: str) -> str | None:
    """What is wrong with this libiio ("0.x", "1.x" or "none") under this version of pylibiio, if anything."""
    if library == "none":
        return f"libiio is not installed. {KINDS['pluto'].install_advice}"
    if binding != "none" and binding[0] != library[0]:
        fix = "run `pip install 'pylibiio<1'`" if library == "0.x" else "install libiio 0.x"
        return f"libiio/pylibiio mismatch: pylibiio {binding} does not load against libiio {library}; {fix}"
    if library == "1.x":
        return "libiio 1.x sends wrong samples through pyadi-iio; install libiio 0.x and pylibiio<1"
    return None


def _radio_findings() -> Iterator[Diagnosis]:
    """Simulation needs none of this, so nothing here is unhealthy. No radio is opened or searched for."""
    known, output = _probe(_LIBIIO_PROBE)
    trouble = diagnose_libiio(*output.split()) if known else None
    for kind, code in ((KINDS["pluto"], _PLUTO_PROBE), (KINDS["usrp"], _USRP_PROBE)):
        if not trouble:
            loads, output = _probe(code)
            trouble = None if loads else f"{output.splitlines()[-1]}. {kind.install_advice}"
        yield Diagnosis(
            f"{kind.name} (optional)", True, f"NOT USABLE: {trouble}" if trouble else output.splitlines()[-1]
        )
        trouble = None
    builds, output = _probe(_USRP_TWIN_PROBE)
    detail = "a compiler and UHD's headers are here" if builds else f"NOT USABLE: {output.rpartition('Error: ')[2]}"
    yield Diagnosis("USRP twin (optional)", True, detail)


def examine() -> Iterator[Diagnosis]:
    yield Diagnosis("Python", True, f"{platform.python_version()} at {sys.executable}")
    all_load = True
    for name in _LIBRARIES:
        loads, output = _probe(f"import {name}, importlib.metadata as m; print(m.version('{name}'))")
        yield Diagnosis(name, loads, output if loads else f"{output.splitlines()[-1]}; reinstall railber with pip")
        all_load &= loads
    yield from _radio_findings()
    loads, output = _probe(_GNU_RADIO_PROBE)
    if loads and not output.lstrip("v").startswith("3.10"):
        yield Diagnosis("GNU Radio", False, f"is {output}, and railber needs 3.10. {INSTALL_ADVICE}")
        return
    yield Diagnosis("GNU Radio", loads, output if loads else diagnose_gnu_radio(output))
    if loads and all_load:
        works, output = _probe(f"from {__package__}.self_test import self_test; print(self_test())")
        yield Diagnosis("Self-test", works, output.splitlines()[-1])
