"""A temporary file for samples that cannot be read where they lie."""

import os
import tempfile
import weakref
from collections.abc import Iterable
from pathlib import Path


class Scratch:
    """The file lasts as long as this object."""

    def __init__(self, parts: Iterable[bytes]) -> None:
        handle, name = tempfile.mkstemp(prefix="railber-")
        self.path = Path(name)
        weakref.finalize(self, self.path.unlink, missing_ok=True)
        with os.fdopen(handle, "wb") as file:
            file.writelines(parts)
