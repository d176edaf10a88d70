"""Checks of the installation. Each runs in a process of its own, as a mismatched library may crash."""

import platform
import re
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..errors import FaultError
from ..hardware.radios.kinds import IMAGES_ADVICE, KINDS

INSTALL_ADVICE = (
    "On Debian or Ubuntu run `sudo apt install gnuradio`, and make railber's environment with "
    "`/usr/bin/python3 -m venv --system-site-packages`; scripts/setup does both. Elsewhere install GNU Radio "
    "3.10 from your system's packages or conda-forge"
)


def require_gnu_radio() -> str:
    """Check that GNU Radio loads, and give its version."""
    try:
        from gnuradio import gr
    except ImportError as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "gnuradio":
            raise FaultError(f"measuring needs GNU Radio, which this Python cannot import. {INSTALL_ADVICE}") from None
        raise FaultError(f"GNU Radio is installed but does not load ({error}); run `railber doctor`") from None
    return str(gr.version())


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
_IMAGES_PROBE = """
import uhd
for name in ("b200_fw.hex", "b200_fpga.bin", "b210_fpga.bin", "b200mini_fpga.bin", "b205mini_fpga.bin"):
    try:
        uhd.libpyuhd.paths.find_image_path(f"usrp_{name}", "")
    except RuntimeError:
        continue
    print(f"usrp_{name}")
"""
_RULE_FOLDERS = tuple(Path(root, "udev/rules.d") for root in ("/etc", "/run", "/usr/local/lib", "/usr/lib", "/lib"))
_USB_VENDORS = {"pluto": "0456", "usrp": "2500"}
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


def _numpy_mismatch(library: str, error_output: str) -> str | None:
    if "No module named" in error_output or not ("numpy" in error_output.lower() or "_ARRAY_API" in error_output):
        return None
    return (
        f"NumPy mismatch: {library} was built for another NumPy than this one ({error_output.splitlines()[-1]}). "
        "Run `pip uninstall numpy` in this environment, so that the system's is used"
    )


def diagnose_gnu_radio(error_output: str) -> str:
    last_line = error_output.splitlines()[-1]
    if "No module named 'gnuradio'" in last_line:
        return f"not found by this Python. {INSTALL_ADVICE}. `railber predict` works without it"
    return _numpy_mismatch("GNU Radio", error_output) or f"does not load ({last_line}). {INSTALL_ADVICE}"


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


def diagnose_library(device: str) -> Diagnosis:
    kind = KINDS[device]
    if device == "pluto":
        known, output = _probe(_LIBIIO_PROBE)
        if trouble := diagnose_libiio(*output.split()) if known else None:
            return Diagnosis(kind.name, False, trouble)
    loads, output = _probe(_PLUTO_PROBE if device == "pluto" else _USRP_PROBE)
    last_line = output.splitlines()[-1]
    if loads:
        return Diagnosis(kind.name, True, last_line)
    mismatch = _numpy_mismatch("UHD", output) if device == "usrp" else None
    return Diagnosis(kind.name, False, mismatch or f"{last_line}. {kind.install_advice}")


def diagnose_images() -> Diagnosis:
    """Check that UHD has the images for a B2xx.

    A B2xx is loaded with its firmware and its model's FPGA image from the host. UHD is asked where it would look.
    """
    asked, output = _probe(_IMAGES_PROBE)
    if not asked:
        return Diagnosis("B2xx images", False, f"UHD cannot look for them ({output.splitlines()[-1]})")
    found = [name for name in output.split() if name.startswith("usrp_")]
    if "usrp_b200_fw.hex" not in found or len(found) < 2:
        return Diagnosis("B2xx images", False, f"UHD lacks the firmware or the FPGA images. {IMAGES_ADVICE}")
    return Diagnosis("B2xx images", True, ", ".join(found))


def diagnose_udev(device: str, folders: Iterable[Path] = _RULE_FOLDERS) -> Diagnosis:
    """Whether a rule lets users other than root open this maker's USB devices."""
    kind = KINDS[device]
    subject = f"{kind.name} on USB"
    if sys.platform != "linux":
        return Diagnosis(subject, True, "this system needs no udev rule")
    for path in (path for folder in folders for path in sorted(folder.glob("*.rules"))):
        with suppress(OSError):
            rules = re.sub(r"(?m)^\s*#.*", "", path.read_text(errors="replace"))
            # libiio's own rule names no maker. It asks iio_info, and does nothing where that is not installed.
            asked = re.search(r"/[\w/]*iio_info", rules) if device == "pluto" else None
            if f'{{idVendor}}=="{_USB_VENDORS[device]}"' in rules or (asked and Path(asked[0]).is_file()):
                return Diagnosis(subject, True, f"allowed by {path}")
    return Diagnosis(subject, False, f"no udev rule lets users other than root open it. {kind.permission_advice}")


def _radio_findings() -> Iterator[Diagnosis]:
    """Check the radios' libraries. No radio is opened or searched for."""
    for device in KINDS:
        yield (library := diagnose_library(device))
        if library.healthy and device == "usrp":
            yield diagnose_images()
        if library.healthy:
            yield diagnose_udev(device)
    builds, output = _probe(_USRP_TWIN_PROBE)
    yield Diagnosis(
        "USRP twin", builds, "a compiler and UHD's headers are here" if builds else output.rpartition("Error: ")[2]
    )


def examine() -> Iterator[Diagnosis]:
    yield Diagnosis("Python", True, f"{platform.python_version()} at {sys.executable}")
    all_load = True
    for name in _LIBRARIES:
        loads, output = _probe(f"import {name}, importlib.metadata as m; print(m.version('{name}'))")
        yield Diagnosis(name, loads, output if loads else f"{output.splitlines()[-1]}; reinstall railber with pip")
        all_load &= loads
    for finding in _radio_findings():
        # Simulation needs none of these, so none is unhealthy.
        yield Diagnosis(f"{finding.subject} (optional)", True, "NOT USABLE: " * (not finding.healthy) + finding.detail)
    loads, output = _probe(_GNU_RADIO_PROBE)
    if loads and not output.lstrip("v").startswith("3.10"):
        yield Diagnosis("GNU Radio", False, f"is {output}, and railber needs 3.10. {INSTALL_ADVICE}")
        return
    yield Diagnosis("GNU Radio", loads, output if loads else diagnose_gnu_radio(output))
    if loads and all_load:
        works, output = _probe(f"from {__package__}.running import self_test; print(self_test())")
        yield Diagnosis("Self-test", works, output.splitlines()[-1])
