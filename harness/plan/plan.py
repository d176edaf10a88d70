"""A plan that has been read and checked."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ...errors import InputError
from ..results.route_records import Coverage
from .point import Point


@dataclass(frozen=True)
class Plan:
    source: str
    name: str
    tables: dict[str, Any]
    """The plan as it was run: overrides applied and the preset spelled out."""
    points: Sequence[Point]
    coverage: Coverage | None = None
    origin: tuple[Any, Sequence[str]] = field(default=("", ()), repr=False, compare=False)
    """What it was loaded from, and with which overrides."""

    @contextmanager
    def blaming(self, point: Point) -> Iterator[None]:
        """Add the plan's name and the point's to any refusal."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.source}: {error}{f' (at {point.label})' if point.label else ''}") from None

    def only_point(self, job: str) -> Point:
        if len(self.points) > 1 and self.coverage:
            raise InputError(f"{self.source}: is a route, and {job} takes one point; add --set route.worst=1")
        if len(self.points) > 1:
            example = next(iter(self.tables["sweep"]))
            raise InputError(
                f"{self.source}: sweeps {len(self.points)} points, and {job} takes one; "
                f"fix each swept key, as in --set {example}=..."
            )
        return self.points[0]
