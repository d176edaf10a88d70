"""UHD's warnings. They are kept off the terminal, and given to the user when an operation fails.

UHD reads its settings once, so this must be imported ahead of it.
"""

import atexit
import os
import re
import tempfile
import time
from contextlib import suppress
from pathlib import Path

_WRITING_S = 0.1
"""A thread of UHD's own writes the log, a little after each event."""
_RECORD_START = re.compile(r"^\d{4}-\w+-\d\d [\d:.]+,[^,\n]*,[^,\n]*,(\d),[^,\n]*,", re.MULTILINE)
"""Time, thread, source line, level and component. A message may have several lines."""
_WARNING, _MAX_SHOWN = 3, 3

# Faults are counted by the driver, so UHD's banners and its letters O and U are only noise.
os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "error")
os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")
if not os.environ.get("UHD_LOG_FILE"):
    _descriptor, os.environ["UHD_LOG_FILE"] = tempfile.mkstemp(".log", "railber-uhd-")
    os.close(_descriptor)
    atexit.register(Path(os.environ["UHD_LOG_FILE"]).unlink, missing_ok=True)
_PATH = Path(os.environ["UHD_LOG_FILE"])


def log_position() -> int:
    with suppress(OSError):
        return _PATH.stat().st_size
    return 0


def warnings_since(position: int) -> list[str]:
    """UHD's last few different warnings, each on one line."""
    time.sleep(_WRITING_S)
    with suppress(OSError), _PATH.open("rb") as file:
        file.seek(position)
        _, *parts = _RECORD_START.split(file.read().decode(errors="replace"))
        records = zip(parts[::2], parts[1::2], strict=True)
        messages = (" ".join(text.split()) for level, text in records if int(level) >= _WARNING)
        return list(dict.fromkeys(messages))[-_MAX_SHOWN:]
    return []
