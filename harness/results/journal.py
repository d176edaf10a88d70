"""The journal of a run: a header line, then one JSON line for each finished point or checkpoint."""

import json
import os
import re
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

from pydantic import TypeAdapter

from ... import __version__
from ...flowgraphs.counting.snapshot import Snapshot
from .records import Finished, to_json
from .storage import upgrade_point


@dataclass(frozen=True)
class Checkpoint:
    """A point part of the way through."""

    index: int
    elapsed_s: float
    sums: dict[str, Any]
    snapshot: Snapshot | None


def same_run(first_line: bytes, header: bytes) -> bool:
    """Whether a journal is this run's. One from an earlier release is, as its trials are the same."""
    return re.sub(rb'"railber": "0\.[12]\.0"', f'"railber": "{__version__}"'.encode(), first_line) == header


def _upgraded(entry: dict[str, Any], plan: dict[str, Any]) -> dict[str, Any]:
    if "result" not in entry or "target" in entry["result"]:
        return entry
    result = upgrade_point(entry["result"], plan)
    if result["agreement"] != result["verdict"]:
        result |= {
            "verdict": result["agreement"],
            "reason": f"An earlier release passed this untested: {result['reason']}",
        }
    return entry | {"result": result}


class Journal:
    """A run's journal, open for appending.

    `finished` and `checkpoints` are what an earlier attempt at the same run left.
    """

    def __init__(self, file: BinaryIO, header: bytes, plan: dict[str, Any]) -> None:
        self.finished: list[Finished] = []
        self.checkpoints: dict[int, Checkpoint] = {}
        self._file, self._pictured = file, set[int]()
        file.seek(0)
        if not same_run(file.readline(), header):
            file.truncate(0)
            self._append(header)
        intact = file.tell()
        adapter: TypeAdapter[Finished | Checkpoint] = TypeAdapter(Finished | Checkpoint)
        for line in file:
            try:
                self._replay(adapter.validate_python(_upgraded(json.loads(line[:-1]), plan)))
            except (ValueError, KeyError, TypeError):
                break  # A kill or a full disk may leave half a line.
            intact += len(line)
        file.truncate(intact)

    def save(self, entry: Finished | Checkpoint) -> None:
        if isinstance(entry, Checkpoint):
            # A snapshot is large and never changes, so it is written once.
            entry = replace(entry, snapshot=None) if entry.index in self._pictured else entry
            self._pictured.add(entry.index)
        self._append(to_json(entry, indent=None).encode())

    def _replay(self, entry: Finished | Checkpoint) -> None:
        earlier = self.checkpoints.pop(entry.index, None)
        if isinstance(entry, Finished):
            # Release 0.2 could be wrong to say "met" of unframed bits, so such a point is measured again.
            measured = entry.result.measured
            is_doubtful = entry.result.target == "met" and measured.slips is not None and not measured.burst_loss_high
            self.finished += [] if is_doubtful else [entry]
        else:
            self.checkpoints[entry.index] = replace(
                entry, snapshot=entry.snapshot or (earlier.snapshot if earlier else None)
            )

    def _append(self, line: bytes) -> None:
        self._file.write(line)
        self._file.flush()
        os.fsync(self._file.fileno())
