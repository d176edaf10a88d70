"""A run's use of the bench: check every point first, then measure them, then leave the transmitter muted."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from ...errors import FaultError
from ..measuring.loop import measure
from ..plan.plan import Plan
from ..plan.point import Point
from ..results.journal import Journal
from ..results.records import Finished
from .calibration_file import calibration_path, load_calibration
from .captures import Captures
from .duration import announcement, duration_of
from .interrupts import Interrupts
from .medium import BenchMedium
from .radio_path import RadioPath, Ranges
from .rig import Rig
from .safety import blamed_on, ends


class Bench:
    """Radios stay open from one point to the next, for as long as the points name the same ones."""

    def __init__(self, interrupts: Interrupts) -> None:
        self.interrupts = interrupts
        self._rig: Rig | None = None
        self._ranges: Ranges = {}
        self._load_calibration = cache(load_calibration)

    def rig_for(self, point: Point) -> Rig:
        wanted = ends(point.config.radio)
        if self._rig is None or self._rig.ends != wanted:
            self.close()
            self._rig = Rig(*wanted, self.interrupts)
        return self._rig

    def path_for(self, point: Point) -> RadioPath | None:
        radio = point.config.radio
        if not radio.is_real:
            return None
        path = calibration_path(point)
        calibration = self._load_calibration(path) if path else None
        return RadioPath(point, self.rig_for(point), calibration, self._ranges)

    def stay_down(self) -> str:
        return self._rig.stay_down() if self._rig else ""

    def close(self) -> None:
        rig, self._rig = self._rig, None
        if rig:
            rig.close()


@contextmanager
def open_bench() -> Iterator[Bench]:
    interrupts = Interrupts()
    bench = Bench(interrupts)
    with interrupts.caught():
        try:
            yield bench
        except FaultError as fault:
            try:
                advice = bench.stay_down()
                bench.close()
            except FaultError as also:
                raise FaultError(f"{fault}. {also}") from None
            if advice not in str(fault):
                raise FaultError(f"{fault}; {advice}") from None
            raise
        finally:
            bench.close()
        interrupts.check()


def mute_after_kill(finished: Point, waiting: Iterable[Point], on_note: Callable[[str], None]) -> None:
    """A run may have been killed between a point's last burst and muting. Opening a radio mutes it."""
    end = ends(finished.config.radio)[0]
    if not any(point.config.radio.is_real and ends(point.config.radio)[0] == end for point in waiting):
        try:
            end.kind.open(end.address).release()
        except FaultError as fault:
            on_note(f"{end.address} could not be muted ({fault}). If it is on, it may still be transmitting.")


def measure_points(
    plan: Plan,
    points: Mapping[int, Point],
    probed: Collection[int],
    folder: Path,
    on_progress: Callable[[float], None],
    journal: Journal | None = None,
    on_note: Callable[[str], None] = lambda text: None,
) -> Iterator[Finished]:
    """Yield each point as it finishes. `on_progress` is told how many points' worth of work is done."""
    with open_bench() as bench:
        durations = []
        for index, point in points.items():
            with blamed_on(plan, point):
                if path := bench.path_for(point):
                    durations.append(duration_of(point, path, journal.checkpoints.get(index) if journal else None))
        if durations:
            on_note(announcement(durations))
        for done, (index, point) in enumerate(points.items()):

            def progress(share: float, done: int = done) -> None:
                on_progress(done + share)
                bench.interrupts.check()

            captures = Captures(folder / "captures" / f"point-{index + 1}", point, plan.tables)
            try:
                with blamed_on(plan, point):
                    medium = BenchMedium(point, bench.path_for(point), index in probed, captures)
                    finished = next(measure([(index, medium)], on_progress=progress, journal=journal, on_note=on_note))
            except FaultError as fault:
                raise FaultError(f"point {index + 1}: {fault}. The same command resumes the run") from None
            # Every trial is in, so a signal waits until the point has been recorded.
            with bench.interrupts.held():
                captures.finish(finished)
                captures.discard()
                yield finished
            progress(1)
