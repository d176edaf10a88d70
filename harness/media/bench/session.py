"""A run's use of the bench: check every point first, then measure them, then leave the transmitter muted."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from ....errors import FaultError
from ...measuring.loop import measure
from ...plan.plan import Plan
from ...plan.point import Point
from ...results.records import Finished
from ..registry import Job
from .bursts import BenchMedium, CaptureWriter
from .calibration_file import calibration_path, load_calibration
from .duration import announcement, duration_of
from .interrupts import Interrupts
from .noise import noise_mode
from .radio_path import BenchPath, Ranges
from .rig import Rig
from .safety import check_cabling, check_modem, ends


class Bench:
    """The radios of a run.

    Radios stay open from one point to the next, for as long as the points name the same ones.
    """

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

    def path_for(self, point: Point) -> BenchPath | None:
        radio = point.config.radio
        if not radio.is_real:
            return None
        path = calibration_path(point)
        calibration = self._load_calibration(path) if path else None
        return BenchPath(point, self.rig_for(point), calibration, self._ranges)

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
    """Mute the transmitter of a finished point, unless a waiting one will open it.

    A run may have been killed between a point's last burst and muting. Opening a radio mutes it.
    """
    end = ends(finished.config.radio)[0]
    if not any(point.config.radio.is_real and ends(point.config.radio)[0] == end for point in waiting):
        try:
            end.kind.open(end.address).release()
        except FaultError as fault:
            on_note(f"{end.address} could not be muted ({fault}). If it is on, it may still be transmitting.")


def check_plan(plan: Plan) -> None:
    """Refuse what could harm a radio, or cannot go through one. No radio is opened."""
    for point in plan.points:
        radio = point.config.radio
        with plan.blaming(point):
            radio.check_device()
            if radio.is_real or radio.capture != "none":
                check_modem(point)
            if radio.is_real:
                check_cabling(radio)
                noise_mode(point).check()


def measure_points(job: Job) -> Iterator[Finished]:
    """Yield each point as it finishes."""
    plan, points, journal, options = job.plan, job.points, job.journal, job.options
    with open_bench() as bench:
        durations = []
        for index, point in points.items():
            with plan.blaming(point):
                if path := bench.path_for(point):
                    durations.append(duration_of(point, path, journal.checkpoints.get(index) if journal else None))
        if durations:
            options.on_note(announcement(durations))
        for done, (index, point) in enumerate(points.items()):

            def progress(share: float, done: int = done) -> None:
                options.on_progress(done + share)
                bench.interrupts.check()

            captures = CaptureWriter((options.folder or Path()) / "captures" / f"point-{index + 1}", point, plan.tables)
            try:
                with plan.blaming(point):
                    medium = BenchMedium(point, bench.path_for(point), index in job.probed, captures)
                    finished = next(
                        measure([(index, medium)], on_progress=progress, journal=journal, on_note=options.on_note)
                    )
            except FaultError as fault:
                raise FaultError(f"point {index + 1}: {fault}. The same command resumes the run") from None
            # Every trial is in, so a signal waits until the point has been recorded.
            with bench.interrupts.held():
                captures.finish(finished)
                captures.discard()
                yield finished
            progress(1)
