"""The bench as a kind of medium: radios on a cable or a real path."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import ClassVar

from ....errors import InputError
from ....hardware.radios.kinds import KINDS
from ...plan.plan import Plan
from ...plan.point import Point
from ...results.records import Finished
from ..registry import Job, MediumKind, Options, register_medium


class Radios(MediumKind):
    proves: ClassVar[dict[str, str]] = {
        "bench": (
            "The signal went through radios on a cable, and the emulator supplied the channel. A pass vouches for the "
            "modem on these radios, and with thermal noise for their sensitivity. It says nothing of whether the "
            "path-loss model fits the ground."
        ),
        "path": (
            "The signal went through radios over a real path, with nothing emulated. It tests the link budget only if "
            "that is the path that the plan describes, and only as well as the transmit power is calibrated. If the "
            "plan gives no level, a pass vouches for the modem and the BER theory alone."
        ),
    }
    devices = tuple(KINDS)

    def carries(self, point: Point) -> bool:
        radio = point.config.radio
        return radio.is_real or (radio.device == "loopback" and radio.capture != "none")

    def name(self, points: Sequence[Point]) -> str:
        from .noise import is_real_path

        radios = [point for point in points if point.config.radio.is_real]
        return "path" if any(map(is_real_path, radios)) else "bench" if radios else "simulation"

    def check(self, plan: Plan, options: Options) -> None:
        from .noise import is_real_path
        from .session import check_plan

        check_plan(plan)
        if options.scheduler:
            raise InputError(f"{plan.source}: radio: radios and captures stay on this machine; drop --scheduler")
        super().check(replace(plan, points=[point for point in plan.points if not is_real_path(point)]), options)

    def versions(self, plan: Plan) -> dict[str, str]:
        from .calibration_file import calibration_versions

        return calibration_versions(plan)

    def measure(self, job: Job) -> Generator[Finished, None, None]:
        from .session import measure_points, mute_after_kill

        done = [point for index, point in enumerate(job.plan.points) if index not in job.points and self.carries(point)]
        if done and done[-1].config.radio.is_real:
            mute_after_kill(done[-1], job.points.values(), job.options.on_note)
        if job.points:
            yield from measure_points(job)


register_medium(Radios())
