"""The UHD module that reaches a USRP twin. It is compiled on first use, and again for each version of UHD."""

import ctypes
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from ...errors import FaultError

_SOURCE = Path(__file__).with_name("usrp_twin_module.cpp")
_ADVICE = "the USRP twin needs a C++ compiler and the headers of UHD and Boost (Debian: g++ libuhd-dev libboost-dev)"


def toolchain() -> tuple[list[str], Path]:
    """The compiler's command, and the prefix that UHD is installed under."""
    compiler = shlex.split(os.environ.get("CXX") or "g++")
    prefixes = map(Path, (sys.base_prefix, "/usr/local", "/usr", "/opt/homebrew"))
    prefix = next((path for path in prefixes if (path / "include/uhd/version.hpp").is_file()), None)
    if prefix is None or not shutil.which(compiler[0]):
        raise FaultError(_ADVICE)
    return compiler, prefix


def build_module() -> Path:
    compiler, prefix = toolchain()
    digest = hashlib.sha256(_SOURCE.read_bytes() + (prefix / "include/uhd/version.hpp").read_bytes()).hexdigest()
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "railber", f"uhd-{digest[:16]}")
    module = folder / "twin.so"
    if not module.is_file():
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder.parent) as scratch:
            built = Path(scratch, module.name)
            flags = ["-std=c++17", "-shared", "-fPIC", f"-I{prefix}/include", f"-L{prefix}/lib"]
            command = [*compiler, *flags, str(_SOURCE), "-luhd", "-o", str(built)]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            if done.returncode:
                cause = next((line for line in done.stderr.splitlines() if "error" in line), done.stderr[-300:])
                raise FaultError(f"{_SOURCE.name} does not compile ({cause}); {_ADVICE}")
            built.replace(module)
    return module


@cache
def load_module() -> ctypes.CDLL:
    """Teach this process's UHD the twin's type of device."""
    return ctypes.CDLL(str(build_module()))
