"""The simulated link as a kind of medium."""

from collections.abc import Generator
from typing import ClassVar

from ...plan.point import Point
from ...results.records import Finished
from ..registry import Job, MediumKind, register_medium


class SimulatedLink(MediumKind):
    proves: ClassVar[dict[str, str]] = {
        "simulation": (
            "This is a simulation. The emulator applied the link budget's own loss and noise, so a pass vouches for "
            "the modem and the BER theory. It says nothing of whether the path-loss model fits the ground: only "
            "radios on a real path, or field data, can test that."
        )
    }
    devices, forks = ("loopback",), True

    def carries(self, point: Point) -> bool:
        """Whether a point is simulated with no captures. The bench keeps any captures, even of a simulation."""
        return super().carries(point) and point.config.radio.capture == "none"

    def measure(self, job: Job) -> Generator[Finished, None, None]:
        from .cluster import cluster
        from .simulation import simulate
        from .workers import core_count

        if job.points:
            options = job.options
            workers = cluster(options.scheduler, options.on_note) if options.scheduler else options.jobs or core_count()
            yield from simulate(job.points, job.probed, workers, options.on_progress, job.journal, options.on_note)


register_medium(SimulatedLink())
