"""Which theory fits a single-carrier modem: a perfect detector, less what multipath and pilots cost."""

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...physics import from_db
from ...propagation.fading import Fading
from ...signal.frame import Frame
from ...signal.hopping import SYNC_SYMBOLS
from ...signal.modulation import MODULATIONS, Modulation
from ...signal.payload import Payload
from ...signal.prbs import Prbs
from ...theory.ber import BerCurve, delay_spread_ceiling_db
from ...theory.coded import Coded
from ...theory.coded_interference import comes_and_goes
from ...theory.detectors import BlockFaded, Coherent, Detector, Differential
from ...theory.diversity import Branches, flat_branch, resolved_branches, worth_combining
from ...theory.link_theory import StatedError, Theory
from ...theory.losses import AsGoodAs, Loss, Lossy
from ...theory.pilots import PilotLoss, Pilots
from ..decoded_theory import ModemInChannel
from ..modem import Conditions
from .equaliser_theory import EqualiserModel
from .multipath_draws import Sampling
from .multipath_loss import InMultipath, MultipathLoss


def plain_detector(
    fading: Fading, symbol_rate_hz: float, modulation: Modulation, branches: Branches | None = None, antennas: int = 1
) -> Detector | None:
    """The closed form of a modulation's uncoded BER, or None if it has none."""
    if not modulation.differential:
        return Coherent(fading, symbol_rate_hz, modulation, branches, antennas)
    return Differential(fading, symbol_rate_hz, modulation, antennas) if has_theory(modulation) else None


def has_theory(modulation: Modulation) -> bool:
    """Whether it is coherent, or its phase steps are those of DBPSK or Gray-coded DQPSK, turned or mirrored."""
    return not modulation.differential or any(
        len(modulation.points) == len(known.points) and np.allclose(modulation.distances, known.distances, atol=1e-3)
        for known in (MODULATIONS["dbpsk"], MODULATIONS["dqpsk"])
    )


def why_worst_case(curve: BerCurve, is_coded: bool) -> str | None:
    """Why a curve is only an upper bound, if it is."""
    detector = curve.detector
    if isinstance(detector, BlockFaded):
        interleaved = "; it takes each frame to fade as a whole, and so leaves out what interleaving gains"
        return "the predicted BER is a union bound, so the true one is lower" + interleaved * bool(
            detector.fading.scattered_power and is_coded
        )
    if any(state.steady for state in curve.disturbances) and not detector.fading.scattered_power:
        as_noise = "a steady interferer is taken as noise of the same power, so the predicted BER is an upper bound"
        return None if curve.tells_carriers else as_noise
    return None


def is_exact(modulation: Modulation, payload: Payload, conditions: Conditions) -> bool:
    """Whether the closed form is exact for this modulation and payload, in these conditions."""
    interferers = conditions.interferers
    gaussian = all(each.kind in {"noise", "wifi"} for each in interferers) and not (
        interferers and modulation.differential
    )
    # Theory averages over all points and all their bits, which matters only if they differ in power.
    padded = payload.size % modulation.bits_per_symbol != 0 and payload.size < 100 * modulation.bits_per_symbol
    even = bool(np.ptp(np.abs(modulation.points)) < 1e-6) or (isinstance(payload.pattern, Prbs) and not padded)
    return len(conditions.fading.taps) == 1 and gaussian and even


_NEGLIGIBLE_LOSS_DB, _USUAL_EBN0_DB = 0.25, 8.0
"""Where pilots cost less than this at such a level, a closed form stands."""
_HOP_BANDWIDTH, _TAP_BANDWIDTH = 1.25, 1.5
"""In Dopplers: what the receiver allows for hops and for an equaliser's taps, where it cannot fit the bandwidth."""
_STILL_CYCLES = 0.3
"""Within this much of a Doppler cycle, a frame fades as a whole."""
_WATERFALL_SNR = 4.0
"""About where a code works, and so where a coded rake's branches are counted."""
_FINGER_HALF_WIDTH = 1.5
"""In chips: a pulse's main lobe, from a finger that flanks its path."""
_SPARSE_PILOTS, _FAINT_BITS = (0.15, 0.05), 0.75
"""Doppler cycles from pilot to pilot beyond which the receiver's filter is far from a perfect one. The second is for a
code that carries under so many bits a symbol and antenna, and so works where each antenna's SNR is near 0 dB."""
_EQUALISER_FLOORS = 1e-4, 1e-3
"""Ideal and tracking. Under this and a hundredth of the echoes' power, rare failures may make most errors."""
_RARE_MULTIPATH = 1e-7, "rare mixes of paths make errors that draws do not show, so a BER this low is only a best case"
_UNKNOWN_ALIASES = 1.0, "fading of this spectrum may outrun the pilots, so the BER is only a best case"


@dataclass(frozen=True)
class LinkEstimate(ModemInChannel):
    frame: Frame
    tracks: bool
    rakes: bool
    equalises: bool

    def theory(self) -> Theory:
        states, worst_case = self.interference()
        curve = BerCurve(self._detector(), self.modem.data_bits_per_symbol, states)
        error = self._error() if self.modem.fec or curve.detector.is_drawn else None
        worst_case = worst_case or why_worst_case(curve, bool(self.modem.fec))
        return Theory(
            curve, is_exact(self.frame.modulation, self.modem.payload, self.conditions), worst_case, error=error
        )

    @property
    def _fading(self) -> Fading:
        return self.conditions.fading

    @property
    def _has_multipath(self) -> bool:
        return len(self._fading.taps) > 1

    @cached_property
    def _branches(self) -> Branches | None:
        """What the perfect detector draws from one antenna, if more than flat fading."""
        if not (self._has_multipath and (self.rakes or self.equalises)):
            return None
        receiver = self.modem.receive_filter
        branches = resolved_branches(self._fading, receiver.chip_rate_hz, receiver.rolloff)
        return tuple(sorted(branches, key=sum, reverse=True))

    @cached_property
    def _pilots(self) -> Pilots:
        modem, rate_hz = self.modem, self.modem.symbol_rate_hz
        preamble, period, span = len(self.frame.preamble), modem.frame_symbols, modem.air_symbols(modem.trial_frames)
        pilots = Pilots(self.frame.pilot_spacing, preamble, period, span, self._fading.doppler_hz / rate_hz)
        if self.hops is None:
            return pilots
        dwell = self.hops.dwell_s * rate_hz
        return replace(pilots, preamble=SYNC_SYMBOLS, period=dwell, span=dwell, margin=_HOP_BANDWIDTH)

    @cached_property
    def _pilot_loss(self) -> PilotLoss | None:
        modulation = self.frame.modulation
        if not (self.tracks and self.frame.pilot_spacing and self._fading.scattered_power) or modulation.differential:
            return None
        branches = (self._branches if self.rakes else None) or flat_branch(self._fading)
        jakes = sum(tap.scattered_power for tap in self._fading.taps if tap.spectrum == "jakes")
        share = jakes / self._fading.scattered_power
        return PilotLoss(self._pilots, modulation, branches * self.modem.receive_antennas, bool(self.modem.fec), share)

    @property
    def _is_undersampled(self) -> bool:
        return bool(self._pilot_loss and self._pilot_loss.jakes_share and self._pilots.beyond_the_band[0] > 0)

    @cached_property
    def _products(self) -> int:
        """How many branches a differential detector adds."""
        fingers = worth_combining(_WATERFALL_SNR * np.sum(self._branches or [[1]], axis=1)[None])[0]
        return int(fingers) * self.modem.receive_antennas * self.frame.modulation.differential

    def _detector(self) -> Detector:
        fading, modulation, fec = self._fading, self.frame.modulation, self.modem.fec
        basics, antennas = (fading, self.modem.symbol_rate_hz, modulation), self.modem.receive_antennas
        coded, losses = None, list[Loss]()
        if in_awgn := fec and fec.in_awgn():
            code = in_awgn, self.modem.code_rate, self.modem.payload_s
            coded = Coded(*basics, *code, antennas, self._branches, self.hops, self._products)
        plain: Detector = Coherent(*basics, self._branches, antennas)
        if self._has_multipath:
            losses.append(echoes := self._multipath_loss(coded))
            if modulation.differential and not coded:
                return InMultipath(*basics, echoes)
        elif modulation.differential:
            plain = Differential(*basics, antennas, self._carrier_turn())
            if coded and fading.scattered_power and fading.doppler_hz:
                losses.append(AsGoodAs(plain, replace(plain, fading=replace(fading, doppler_hz=0.0))))
        # An equaliser's loss already holds that of its pilots, if they can follow the fading.
        if (pilots := self._pilot_loss) and (self._is_undersampled or not self.equalises):
            usual_db = np.array([_USUAL_EBN0_DB + self.modem.snr_less_ebn0_db])
            is_costly = usual_db - pilots.left_db(usual_db) > _NEGLIGIBLE_LOSS_DB
            if coded or losses or is_costly or self._pilots.beyond_the_band[0]:
                losses.append(pilots)
        return Lossy(*basics, coded or plain, tuple(losses)) if losses else coded or plain

    def _multipath_loss(self, coded: Coded | None) -> MultipathLoss:
        modem, receiver, rate_hz = self.modem, self.modem.receive_filter, self.modem.symbol_rate_hz
        sampling = Sampling(
            replace(self._fading, shadowing_db=0.0),
            rate_hz,
            receiver.rolloff,
            receiver.code,
            modem.receive_antennas,
            self.rakes,
            modem.trial_frames * modem.frame_duration_s if self.tracks else None,
            self.hops,
        )
        equaliser = None
        if self.equalises:
            design = self.conditions.design if self.tracks else self._fading
            pilots, longest = replace(self._pilots, margin=_TAP_BANDWIDTH), design.longest_delay_s * rate_hz
            otherwise = None if self._is_undersampled else self._pilot_loss
            equaliser = EqualiserModel(longest, self._isi(design), pilots, not self.tracks, otherwise)
        still = self._fading.doppler_hz * self.modem.payload_s < _STILL_CYCLES and not self.hops
        return MultipathLoss(sampling, self.frame.modulation, equaliser, self._products, coded if still else None)

    @property
    def _has_symbol_late_paths(self) -> bool:
        """Whether a finger on one path reads another's earlier symbol. The tracking rake cancels some of that."""
        delays = np.array([tap.delay_s for tap in self._fading.taps]) * self.modem.symbol_rate_hz
        apart = delays[:, None] - delays
        chips_off = np.abs(apart - np.round(apart)) * len(self.modem.receive_filter.code)
        return bool(np.any((np.round(apart) > 0) & (chips_off < _FINGER_HALF_WIDTH)))

    def _isi(self, fading: Fading) -> float:
        return from_db(-delay_spread_ceiling_db(fading, self.modem.symbol_rate_hz, self.modem.receive_filter.rolloff))

    def _carrier_turn(self) -> complex | None:
        """How a lone tone turns against the signal from one symbol to the next."""
        steady = [each for each in self.conditions.interferers if each.kind not in {"noise", "wifi"}]
        if self.hops or self._fading.scattered_power or [each.kind for each in steady] != ["tone"]:
            return None
        apart_hz = steady[0].offset_hz - self.conditions.frequency_offset_hz - self._fading.direct_doppler_hz
        return cmath.exp(2j * math.pi * apart_hz / self.modem.symbol_rate_hz)

    def _error(self) -> StatedError:
        """What benchmarks/predictions.py finds, with room to spare. docs/theory.md has the table."""
        error = StatedError(0.5, 1.0 if self.tracks else 0.5)
        if self.modem.fec and not self._fading.scattered_power:
            error = StatedError(0.3, 0.6 if self.tracks else 0.3)
        if self._has_multipath:
            moves = self.frame.modulation.differential and self._fading.doppler_hz
            cause = "intersymbol interference and Doppler set" if moves else "intersymbol interference sets"
            error = StatedError(1.0, 1.5 if self.tracks else 1.0, 1.5, _RARE_MULTIPATH, cause)
        if self.rakes and self.tracks and self._has_symbol_late_paths:
            error = replace(error, factor=6.0)
        if self.equalises:
            least = min(_EQUALISER_FLOORS[self.tracks], self._isi(self._fading) / 100)
            why = "an equaliser's wrong decisions feed on themselves, so a BER this low is only a best case"
            error = replace(error, better_db=1.5, worse_db=2.0, factor=3.0, best_case_under=(least, why))
        if self.modem.fec and any(each.kind != "noise" or comes_and_goes(each) for each in self.conditions.interferers):
            error = replace(error, better_db=error.better_db + 1, worse_db=error.worse_db + 1)
        faint = self.modem.fec and self.modem.data_bits_per_symbol / self.modem.receive_antennas < _FAINT_BITS
        if self._pilot_loss and self._pilots.doppler * self.frame.pilot_spacing > _SPARSE_PILOTS[bool(faint)]:
            error = replace(error, worse_db=error.worse_db + 1)
        if self._is_undersampled:
            error = replace(error, factor=3.0, floor_cause="fading that outruns the pilots sets")
        elif self._pilot_loss and self._pilots.beyond_the_band[0]:
            error = replace(error, best_case_under=_UNKNOWN_ALIASES)
        return error
