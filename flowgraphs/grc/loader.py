"""Finds railber for the scripts that Companion generates, which run under Companion's own Python.

`railber companion` installs this file as `railber_blocks`, beside a note of railber's environment. Nothing is
loaded until a block is made, so Companion itself is left as it was.
"""

import json
import site
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

NOTE = "environment.json"


def python_release() -> str:
    return "{}.{}".format(*sys.version_info)


def _join_environment() -> None:
    note = json.loads(Path(__file__).with_name(NOTE).read_text(encoding="utf-8"))
    packages = note["packages"]
    if note["python"] != python_release():
        sys.exit(
            f"railber: is installed for Python {note['python']}, and this script runs under {python_release()}; "
            f"run it with {note['executable']}, or install railber for this Python and run `railber companion` again"
        )
    if packages not in sys.path:
        # As in the environment itself, its packages come before the system's and after the standard library.
        others = [index for index, path in enumerate(sys.path) if path.endswith(("site-packages", "dist-packages"))]
        sys.path.insert(min(others, default=len(sys.path)), packages)
        site.addsitedir(packages)
    if not Path(packages).is_dir() or not find_spec("railber"):
        sys.exit(f"railber: is no longer installed in {packages}; run `railber companion` again")


def __getattr__(name: str) -> object:
    if name.startswith("_"):
        raise AttributeError(name)
    _join_environment()
    return getattr(import_module("railber.harness.companion.blocks"), name)
