"""The folder that a run writes. Finished points are journalled, and no earlier result is ever lost."""

import fcntl
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from ...errors import InputError
from .journal import Journal, same_run
from .storage import RESULTS, load_run

_JOURNAL = "journal.jsonl"
_JOURNAL_FORMAT = 1


def _canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True)


def _identity(plan: dict[str, Any], recording: str | None) -> str:
    """What makes two runs the same run. The order of swept keys does, as it orders the points."""
    return _canonical({"plan": plan, "order": list(plan.get("sweep", {})), "recording": recording})


def _header(identity: str, versions: dict[str, str]) -> bytes:
    return (_canonical({"format": _JOURNAL_FORMAT, "identity": identity, "versions": versions}) + "\n").encode()


def default_folder(source: str, plan: dict[str, Any], recording: str | None, versions: dict[str, str]) -> Path:
    """A new folder under runs/, or the one where this same run stopped short."""
    stem = re.sub(r"[^\w.-]+", "-", Path(recording or source).stem).strip(".-") or "run"
    header = _header(_identity(plan, recording), versions)
    for number in count(1):
        path = Path("runs", stem if number == 1 else f"{stem}-{number}")
        if not path.exists():
            break
        if (path / _JOURNAL).is_file():
            with (path / _JOURNAL).open("rb") as journal:
                if same_run(journal.readline(), header):
                    break
    return path


@contextmanager
def open_run_folder(
    path: Path, plan: dict[str, Any], recording: str | None, versions: dict[str, str], replace: bool
) -> Iterator[Journal]:
    """Lock a run folder and give its journal, which goes once the run has ended well.

    A folder that holds another run is refused, unless `replace`.
    """
    identity = _identity(plan, recording)
    fix = "choose another folder with -o, or add --replace, which keeps finished results in a subfolder"
    if not replace and (path / RESULTS).exists() and not _holds(path, identity):
        raise InputError(f"{path}: already holds the results of another plan or recording; {fix}")
    existed = path.exists()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{path}: is not a folder; choose another with -o") from None

    header = _header(identity, versions)
    with (path / _JOURNAL).open("a+b") as journal:
        try:
            # Unlike flock, this lock is not handed down to forked workers.
            fcntl.lockf(journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"{path}: another run is writing there") from None
        journal.seek(0)
        if not same_run(journal.readline(), header) and journal.readline() and not replace:
            raise InputError(
                f"{path}: holds an unfinished run of another plan or release, or of a script that has changed; {fix}"
            )
        try:
            yield Journal(journal, header, plan)
        except InputError:
            if journal.tell() <= len(header):
                (path / _JOURNAL).unlink()
                if not existed:
                    path.rmdir()
            raise
        (path / _JOURNAL).unlink()


def _holds(path: Path, identity: str) -> bool:
    try:
        results = load_run(path)
    except InputError:
        return False
    return _identity(results.plan, results.recording) == identity
