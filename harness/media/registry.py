"""The kinds of medium. Each folder here registers its own in `medium.py`, which must load without GNU Radio."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from ...models.modems.keys import Traffic
from ...models.registries import load_members
from ..plan.plan import Plan
from ..plan.point import Point
from ..plan.tables import DEVICES
from ..prediction.predicting import require_level
from ..results.journal import Journal
from ..results.records import Finished


@dataclass(frozen=True)
class Options:
    """How a run is to be made."""

    folder: Path | None = None
    replace: bool = False
    on_progress: Callable[[float], None] = field(default=lambda share: None)
    on_note: Callable[[str], None] = field(default=lambda text: None)
    scheduler: str | None = None
    allow_commands: bool = False
    """A plan is data, and may come from a stranger. Without this, one that names a command is refused."""
    report: bool = True
    jobs: int | None = None
    """Worker processes. By default there is one for each core."""


@dataclass(frozen=True)
class Job:
    """What one kind of medium is to measure."""

    plan: Plan
    points: Mapping[int, Point]
    """Those of the plan's that it carries and that are not yet done, by their place in the sweep."""
    options: Options = field(default_factory=Options)
    """With the run's folder. Its `on_progress` is told how many points' worth of work is done."""
    probed: Collection[int] = ()
    """The points that keep a constellation and a spectrum."""
    journal: Journal | None = None


class MediumKind(ABC):
    proves: ClassVar[dict[str, str]]
    """For each name that results may give it, what agreement through it vouches for."""
    devices: Collection[str] = ()
    """The values of radio.device that choose it."""
    forks = False
    """Whether it starts worker processes, and so must run before any radio library has started its threads."""

    def carries(self, point: Point) -> bool:
        return point.config.radio.device in self.devices

    def name(self, points: Sequence[Point]) -> str:
        """What results call it."""
        return next(iter(self.proves))

    def check(self, plan: Plan, options: Options) -> None:
        """Refuse what it cannot measure, before anything is opened. The plan holds only the points that it carries."""
        require_level(plan)

    def versions(self, plan: Plan) -> dict[str, str]:
        """What the results rest on besides the libraries. A run is resumed only if these are the same."""
        return {}

    @abstractmethod
    def measure(self, job: Job) -> Generator[Finished, None, None]:
        """Open whatever carries the points, hand `loop.measure` a `Medium` for each, and close it again."""


_KINDS: list[MediumKind] = []


def register_medium(kind: MediumKind) -> None:
    _KINDS.append(kind)
    DEVICES.update(dict.fromkeys(kind.devices))


def medium_kinds() -> list[MediumKind]:
    """Every kind of medium, in the order in which they run."""
    load_members(__package__, "medium")
    return sorted(_KINDS, key=lambda kind: not kind.forks)


def what_it_proves(name: str) -> str:
    return next((kind.proves[name] for kind in medium_kinds() if name in kind.proves), "")


def refuse_traffic(plan: Plan) -> None:
    """Refuse payloads that nobody knows, where they would have to be sent or compared."""
    for point in plan.points:
        if isinstance(point.modem.payload, Traffic):
            point.modem.payload.refuse()
