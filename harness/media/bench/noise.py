"""The three values of radio.noise: what each emulates, how it sets levels, and what it adds to a result."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

from ....errors import InputError
from ....flowgraphs.channel.draw import ChannelSettings
from ....models.physics import from_db, to_db
from ....models.propagation.fading import Fading
from ...measuring.verdict import overruled, verdict_of
from ...plan.point import Point
from ...prediction.predicting import predict_point
from ...results.records import PointResult, RadioReport, Target
from ..emulation import emulated_channel
from .levels import GainLaw, GainSettings, comfortable_gain_db, real_path_drive, thermal_levels
from .safety import check_arriving

_NOT_A_CABLE_DB = 20.0
_NOTICEABLE_DB = 0.2
_NOISE_CAUSES = (
    ": its noise figure is not the plan's, or the cable loss during calibration was not the attenuation stated"
)


class Seen(NamedTuple):
    """What the radios were seen to do during a point."""

    report: RadioReport
    bench_snr_db: float
    """The Es/N0 that the radios' own noise and distortion alone would give."""
    imbalance_db: float
    """Between the strongest receive channel and the weakest, on a cable."""
    has_reference: bool
    is_foreign_calibration: bool


@dataclass(frozen=True)
class NoiseMode(ABC):
    point: Point

    is_cable = True
    """Whether the emulator supplies the channel."""
    emulates_noise = False

    def check(self) -> None:
        """Refuse a point that is unsafe, or lacks what this mode needs."""
        if (radio := self.point.config.radio).radiate:
            raise InputError(
                f'radio.radiate: noise = "{radio.noise}" needs a cable, as emulated fading, noise and interference '
                'must never go on the air; set radio.noise = "none"'
            )

    def channel(self) -> ChannelSettings:
        """What the emulator applies before the transmitter."""
        return emulated_channel(self.point, self.point.modem.sample_rate_hz)

    @abstractmethod
    def levels(self, law: GainLaw) -> GainSettings:
        """The gains and drive. A receive gain of NaN is still to be found."""

    def warnings(self, result: PointResult, seen: Seen) -> dict[str, object]:
        """Each warning, and whether it applies."""
        return {f"the {self._cable_gap(seen)}": self._cable_gap(seen)}

    def review(self, result: PointResult, seen: Seen) -> PointResult:
        """The result, with any level or noise that explains a failure."""
        predicted, report, reason = result.predicted, seen.report, result.reason
        for name, measured_dbm, planned_dbm, cause in (
            ("received level", report.level_dbm, predicted.rx_power_dbm, ""),
            ("radio's own noise", report.noise_dbm, predicted.noise_dbm, _NOISE_CAUSES),
        ):
            if (
                self.point.budget
                and measured_dbm
                and planned_dbm
                and abs(measured_dbm - planned_dbm) > self._tolerance_db
            ):
                reason += f" The {name} is {measured_dbm:.1f} dBm, where the budget has {planned_dbm:.1f} dBm{cause}."
        return replace(result, reason=reason) if _has_failed(result) else result

    @property
    def _tolerance_db(self) -> float:
        return self.point.config.verdict.tolerance_db

    def _cable_gap(self, seen: Seen) -> str | None:
        excess_db = seen.report.excess_loss_db
        if excess_db is None or abs(excess_db) <= self._tolerance_db:
            return None
        return (
            f"cable loss is {abs(excess_db):.1f} dB {'more' if excess_db > 0 else 'less'} than the "
            f"{self.point.config.radio.attenuation_db:g} dB that radio.attenuation states"
        )


class Digital(NoiseMode):
    """The emulator supplies the noise too, and the radios carry it far above their own."""

    emulates_noise = True

    def levels(self, law: GainLaw) -> GainSettings:
        return GainSettings(law, comfortable_gain_db(law), math.nan, None)

    def warnings(self, result: PointResult, seen: Seen) -> dict[str, object]:
        added_db = _noise_added_db(result, seen)
        lowered = f"the radios' noise and distortion lower the SNR by {added_db:.1f} dB"
        return {lowered: added_db > _NOTICEABLE_DB} | super().warnings(result, seen)

    def review(self, result: PointResult, seen: Seen) -> PointResult:
        measured_db, planned_db, added_db = result.measured.snr_db, _planned_db(result), _noise_added_db(result, seen)
        if not _has_failed(result) or measured_db is None or planned_db is None or result.measured.frames_lost:
            return result
        if added_db <= self._tolerance_db / 2 or abs(measured_db + added_db - planned_db) > self._tolerance_db:
            return result
        reason = (
            f"The radios' noise and distortion limit the SNR to {seen.bench_snr_db:.1f} dB, so this bench "
            f"cannot make the planned {planned_db:.1f} dB. Less attenuation may settle it."
        )
        # A link that meets its target in spite of the radios would meet it without them.
        target: Target = "met" if result.target == "met" else "unknown"
        result = overruled(result, "inconclusive", reason)
        return replace(result, target=target, verdict=verdict_of(result.require, result.agreement, target))


class Thermal(NoiseMode):
    """The signal arrives at the budget's level, and the noise is the receiver's own."""

    def check(self) -> None:
        super().check()
        config = self.point.config
        if not config.channel.noise:
            raise InputError('channel.noise: a radio\'s own noise cannot be turned off; use radio.noise = "digital"')
        check_arriving("link", predict_point(self.point).rx_power_dbm, config.radio)
        if config.radio.calibration is None:
            raise InputError(
                'radio.calibration: is missing, and noise = "thermal" sets levels by it; make one with '
                "`railber calibrate`"
            )

    def channel(self) -> ChannelSettings:
        return replace(super().channel(), noise_power=0.0)

    def levels(self, law: GainLaw) -> GainSettings:
        return thermal_levels(self.point, law)

    def warnings(self, result: PointResult, seen: Seen) -> dict[str, object]:
        return {
            f"the receive channels' levels differ by {seen.imbalance_db:.1f} dB, and only the first is calibrated": (
                seen.imbalance_db > _NOTICEABLE_DB
            ),
            "the calibration has no power reference, so levels are in dBFS: the budget's SNR was set against the "
            "radio's own noise, and its dBm and noise figure were not tested": self.point.budget
            and not seen.has_reference,
        }

    def review(self, result: PointResult, seen: Seen) -> PointResult:
        if not (cable_gap := self._cable_gap(seen)):
            return super().review(result, seen)
        cause = " The calibration is not this bench's, which may be the cause." * seen.is_foreign_calibration
        return overruled(
            result, "fail", f"The {cable_gap}, so the planned level did not arrive; check the attenuators.{cause}"
        )


class RealPath(NoiseMode):
    """The signal crosses a real path, and nothing is emulated."""

    is_cable = False

    def check(self) -> None:
        radio, power_dbm, budget = self.point.config.radio, self.point.config.link.tx_power_dbm, self.point.budget
        if power_dbm is None or radio.attenuation_db is None:
            return
        loss_db = power_dbm - budget.rx_power_dbm if budget else 0.0
        if not radio.radiate and loss_db > radio.attenuation_db + _NOT_A_CABLE_DB:
            raise InputError(
                f"radio.radiate: the link budget loses {loss_db:.0f} dB and radio.attenuation is "
                f"{radio.attenuation_db:g} dB, so this path is no cable. To send from an antenna, on a frequency "
                "that you are licensed for, set radio.radiate = true"
            )
        check_arriving("link.tx_power", power_dbm - radio.attenuation_db, radio)

    def channel(self) -> ChannelSettings:
        return ChannelSettings(self.point.modem.sample_rate_hz, Fading())

    def levels(self, law: GainLaw) -> GainSettings:
        gain_db, drive_db = real_path_drive(self.point, law)
        return GainSettings(law, gain_db, math.nan, drive_db)

    def warnings(self, result: PointResult, seen: Seen) -> dict[str, object]:
        point, link, channel = self.point, self.point.config.link, self.point.config.channel
        return super().warnings(result, seen) | {
            "with no power reference, link.tx_power was set by the maker's figures and may be several dB out": (
                link.tx_power_dbm is not None and not seen.has_reference
            ),
            "on a real path nothing is emulated: offsets, unmodelled loss and interferers were not applied": (
                channel.unmodelled_loss_db
                or channel.frequency_offset_hz
                or channel.clock_offset_ppm
                or point.interferers
            ),
            "the path was measured at radio.carrier, but the budget is for link.frequency": (
                point.budget and seen.report.carrier_hz != link.frequency_hz
            ),
        }


def noise_mode(point: Point) -> NoiseMode:
    modes: dict[str, type[NoiseMode]] = {"digital": Digital, "thermal": Thermal, "none": RealPath}
    return modes[point.config.radio.noise](point)


def is_real_path(point: Point) -> bool:
    return point.config.radio.is_real and not noise_mode(point).is_cable


def _has_failed(result: PointResult) -> bool:
    return "fail" in {result.verdict, result.agreement}


def _planned_db(result: PointResult) -> float | None:
    """What the measured SNR is held against."""
    return result.predicted.snr_db if result.predicted.sinr_db is None else result.predicted.sinr_db


def _noise_added_db(result: PointResult, seen: Seen) -> float:
    """How much the radios add to the emulator's noise and interference."""
    planned_db = _planned_db(result)
    return 0.0 if planned_db is None else to_db(1 + from_db(min(planned_db - seen.bench_snr_db, 300)))
