"""Writing a point's bursts as one SigMF recording, each with the annotation that lets it be counted again."""

import json
import os
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from sigmf.validate import validate

from ...arrays import Complexes
from .sigmf_reader import DATA, META
from .sigmf_writer import own_fields


class BurstWriter:
    """Writes a run's bursts as one SigMF recording.

    Samples go to disk as they come. The recording appears on `finish`, and never replaces another.
    """

    def __init__(self, name: Path) -> None:
        self._name, self._partial = name, name.with_name(f".{name.name}.partial")
        self._index = self._partial.with_suffix(".index")
        self._annotations: list[dict[str, Any]] = []
        self._samples = 0

    def __len__(self) -> int:
        return len(self._annotations)

    def add(self, samples: Complexes, seed: int, facts: dict[str, Any]) -> None:
        self._name.parent.mkdir(parents=True, exist_ok=True)
        with self._partial.open("ab" if self._samples else "wb") as file:
            file.write(samples.astype("<c8", copy=False).tobytes())
        place = {"core:sample_start": self._samples, "core:sample_count": len(samples), "core:label": "burst"}
        self._annotations.append(place | _namespaced({"seed": f"{seed:016x}", **facts}))
        with self._index.open("a" if self._samples else "w", encoding="utf-8") as index:
            print(json.dumps(self._annotations[-1]), file=index)
        self._samples += len(samples)

    def resume(self, bursts: int) -> bool:
        """Carry on after so many of the bursts that an unfinished run left, if they are all there."""
        try:
            lines = self._index.read_text(encoding="utf-8").splitlines(keepends=True)[:bursts] if bursts else []
            annotations = [json.loads(line) for line in lines]
            samples = sum(each["core:sample_count"] for each in annotations)
            if len(lines) < bursts or (bursts and self._partial.stat().st_size < 8 * samples):
                return False
        except (OSError, ValueError):
            return False
        if bursts:
            os.truncate(self._partial, 8 * samples)
            os.truncate(self._index, len("".join(lines).encode()))
        self._annotations, self._samples = annotations, samples
        return True

    def finish(self, text: str, sample_rate_hz: float, frequency_hz: float, facts: dict[str, Any]) -> Path | None:
        """The metadata file, if there were any bursts."""
        if not self._annotations:
            return None
        document = {
            "global": {"core:version": "1.2.0", **own_fields(text, sample_rate_hz), **_namespaced(facts)},
            "captures": [{"core:sample_start": 0, "core:frequency": frequency_hz}],
            "annotations": self._annotations,
        }
        validate(document)
        names = (f"{self._name}{f'-{number}' * (number > 1)}" for number in count(1))
        name = next(name for name in names if not any(Path(name + suffix).exists() for suffix in (META, DATA)))
        self._partial.replace(name + DATA)
        Path(name + META).write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", encoding="utf-8")
        return Path(name + META)

    def discard(self) -> None:
        self._partial.unlink(missing_ok=True)
        self._index.unlink(missing_ok=True)
        with suppress(OSError):
            self._name.parent.rmdir()  # Only if nothing else is there.


def _namespaced(facts: dict[str, Any]) -> dict[str, Any]:
    return {f"railber:{name}": value for name, value in facts.items()}
