"""A link's theory: its BER curve, and how far that can be trusted."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..physics import from_db, to_db
from ..propagation.fading import block_fading_levels
from .ber import BerCurve, combined_snr_db, solve_falling
from .interference import UNDISTURBED

BerKind = Literal["exact", "approximate", "bound", "none"]
BoundSide = Literal["lower", "upper"]

_SERIOUS_INTERFERENCE_DB = 0.3
"""Once delay spread adds this much to the noise, theory without it is only a best case."""
_ON_A_FLOOR = 1 / 3
"""A floor is warned of once it makes this share of the errors."""
_STILL_CYCLES = 0.05
"""Fading that turns through less than this in a frame is taken to hold still for it."""
_WIDEST_MARGIN_DB = 128.0


@dataclass(frozen=True)
class Accuracy:
    kind: BerKind
    side: BoundSide | None = None
    warning: str | None = None
    has_best: bool = True
    has_worst: bool = True
    """Whether the true BER is, near enough, no better and no worse than the predicted one."""


NO_THEORY = Accuracy("none", None, "this modem has no theory, so only its target is judged", False, False)


@dataclass(frozen=True)
class StatedError:
    """How far from an estimate the truth may lie: as far as a signal this much stronger, or weaker, would put it."""

    better_db: float
    worse_db: float
    factor: float = 1.0
    """On a floor the signal moves nothing. So each end is also at least this factor, or its dB as a factor, away."""
    best_case_under: tuple[float, str] = (0.0, "")
    """A BER under which the estimate is only a best case, and why."""
    floor_cause: str = ""
    """What sets a floor, with its verb, where more signal hardly lowers the BER."""

    @property
    def factors(self) -> tuple[float, float]:
        return max(self.factor, from_db(self.better_db)), max(self.factor, from_db(self.worse_db))


@dataclass(frozen=True)
class Theory:
    curve: BerCurve
    exact: bool = False
    worst_case: str | None = None
    """Why the true BER is lower than the curve, if it is."""
    isi_ceiling_db: float = math.inf
    """The signal over the intersymbol interference that the curve leaves out."""
    equalised: bool = False
    best_case_under: tuple[float, str] = (0.0, "")
    """A BER under which the curve is only a best case, and why. An estimate's `error` says that in its place."""
    error: StatedError | None = None
    """Set if the curve is an estimate."""

    @property
    def _least_vouched(self) -> tuple[float, str]:
        return (self.error or self).best_case_under

    @property
    def margin_is_worst_case(self) -> bool:
        return bool(self.worst_case or (self.error and self.error.factors[1] > 1))

    def bers(self, ebn0_db: float) -> tuple[float, float, float]:
        """The predicted BER, and the best and the worst that the stated error allows."""
        curve, error, ber = self.curve, self.error, self.curve.ber(ebn0_db)
        if error is None:
            return ber, ber, ber
        best = min(curve.ber_with_signal(ebn0_db, error.better_db), ber / error.factors[0])
        return ber, best, max(min(self.worst_ber(ebn0_db), 0.5), ber)

    def worst_ebn0_db_for(self, ber: float) -> float | None:
        """The Eb/N0 at which the worst end is `ber`, or None where it never is."""
        if self.error is None:
            return self.curve.ebn0_db_for(ber)
        weaker = self.curve.with_loss(self.error.worse_db).ebn0_db_for(ber)
        scaled = self.curve.ebn0_db_for(ber / self.error.factors[1])
        return None if weaker is None or scaled is None else max(weaker, scaled)

    def worst_ber(self, ebn0_db: float) -> float:
        if self.error is None:
            return self.curve.ber(ebn0_db)
        weaker = self.curve.ber_with_signal(ebn0_db, -self.error.worse_db)
        return max(weaker, self.curve.ber(ebn0_db) * self.error.factors[1])

    def margin_db(
        self, snr_db: float, rate: Callable[["Theory", float], float], target: float
    ) -> tuple[float | None, bool]:
        """How far the wanted signal alone can fall before `rate` is `target`; and whether theory vouches for that.

        Noise and interferers stay as they are. Echoes fall with the signal, and count as noise.
        """

        def fallen(fall_db: float) -> tuple[Theory, float]:
            level_db = combined_snr_db(snr_db, self.isi_ceiling_db + fall_db) - self.curve.snr_less_ebn0_db
            return replace(self, curve=self.curve.with_loss(fall_db)), level_db

        rise_db = solve_falling(lambda db: rate(*fallen(-db)), target, -_WIDEST_MARGIN_DB, _WIDEST_MARGIN_DB, 2e-3)
        if rise_db is None:
            return None, True
        there, level_db = fallen(2e-3 - rise_db)
        return -rise_db, there.curve.ber(level_db) >= self._least_vouched[0]

    def accuracy(self, snr_db: float | None) -> Accuracy:
        above, below = self.worst_case, None if snr_db is None else self._best_case(snr_db)
        if above and below:
            return Accuracy("approximate", None, below, has_best=False, has_worst=False)
        if above or below:
            return Accuracy("bound", "upper" if above else "lower", above or below, not above, not below)
        return Accuracy("exact" if self.exact and not self.error else "approximate", None, self._floor(snr_db))

    def _floor(self, snr_db: float | None) -> str | None:
        if snr_db is None or not (self.error and self.error.floor_cause):
            return None
        floor = replace(self.curve, disturbances=UNDISTURBED).ber(math.inf)
        if floor <= _ON_A_FLOOR * self.curve.ber(snr_db - self.curve.snr_less_ebn0_db):
            return None
        return f"{self.error.floor_cause} a floor under the BER, which no power lowers; expect about {floor:.1e}"

    def _best_case(self, snr_db: float) -> str | None:
        curve, effective_db = self.curve, combined_snr_db(snr_db, self.isi_ceiling_db)
        if effective_db < snr_db - _SERIOUS_INTERFERENCE_DB:
            echoes = f"delay spread adds intersymbol interference {self.isi_ceiling_db:.1f} dB below the signal"
            if self.equalised:
                return f"{echoes}; the BER is that of a perfect equaliser, which no real one reaches"
            likely = curve.ber(effective_db - curve.snr_less_ebn0_db)
            return f"{echoes}, which the predicted BER leaves out; expect about {likely:.1e}"
        min_ber, why = self._least_vouched
        return why if min_ber and curve.ber(snr_db - curve.snr_less_ebn0_db) < min_ber else None

    def snr_vouched_for_db(self, ebn0_db: float) -> float | None:
        """The SNR that does as well as the curve does at `ebn0_db`, with multipath as noise. None for a best case."""
        snr_db = ebn0_db + self.curve.snr_less_ebn0_db
        room = from_db(-snr_db) - from_db(-self.isi_ceiling_db)
        # The curve is solved only to 1e-5 dB.
        return -to_db(room) if room > 0 and self.curve.ber(ebn0_db - 1e-3) >= self._least_vouched[0] else None

    def frame_error_rate(self, ebn0_db: float, frame_bits: int, frame_s: float) -> float | None:
        """The mean of 1 - (1 - BER)^bits, where bits fail independently in a channel that holds still for a frame.

        Elsewhere errors cluster in ways that have no closed form, and this is None.
        """
        curve, fading, per_frame = self.curve, self.curve.detector.fading, self.curve.detector.per_frame()
        moving = fading.scattered_power > 0 and fading.doppler_hz * frame_s > _STILL_CYCLES
        if (
            moving
            or not per_frame
            or len(fading.taps) > 1
            or len(curve.disturbances) > 1
            or curve.disturbances[0].steady
        ):
            return None
        chances, snr, _ = curve.under_shadowing(ebn0_db)
        gains, gain_chances = block_fading_levels(fading.direct_power, fading.scattered_power, per_frame[1])
        sinr = snr / (1 + curve.disturbances[0].gaussian * snr[len(snr) // 2])
        bers = np.clip(per_frame[0].ber((sinr[:, None] * gains).ravel()), 0, 0.5).reshape(len(snr), -1)
        return float(chances @ -np.expm1(frame_bits * np.log1p(-bers)) @ gain_chances)
