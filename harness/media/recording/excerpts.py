"""Trying a correction on a short, fixed length of a recording, so that a guess costs the same however long that is."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....arrays import Complexes, Reals
from ....flowgraphs import recorded
from ....flowgraphs.counting.tally import Tally
from ....flowgraphs.modems.packets import PacketTransceiver
from ....flowgraphs.modems.traffic import count_traffic
from ....flowgraphs.modems.transceiver import transceiver_for
from ....hardware.recordings.recording import Recording
from ....hardware.recordings.spectra import Spectra, spectra_of
from ....models.modems.keys import Traffic
from ....models.modems.modem import Modem
from ....models.physics import to_db
from ...plan.point import Point

_MIN_FRAMES, _MAX_SAMPLES, _TRAFFIC_SAMPLES = 3, 1 << 20, 1 << 19
"""An excerpt's length. Samples are at the modem's own rate."""
_BETTER_THAN_CHANCE, _DOUBTFUL, _SOUND = 0.2, 0.8, 0.98
"""A frame's worth at a BER of 0.4, 0.1 and 0.01. An inverted spectrum gives QAM more errors than the second."""
_MAX_FRAMES_FOUND = 0.8
_CLEARLY_MORE, MER_GAIN_DB = 0.1, 0.1
"""A guess must gain this share of the worth, or this MER. So chance cannot pick a lucky BER."""


@dataclass(frozen=True)
class Retuning:
    offset_hz: float = 0.0
    inverted: bool = False
    dc: complex = 0
    rate_error: float = 0.0
    """The share by which symbols come faster than the plan says."""
    true_channels: bool = False
    """Whether hop channels are where the plan says. If one clock sets both, they share the symbols' error."""

    def modem(self, planned: Modem) -> Modem:
        return planned.with_channels_scaled(1 / (1 + self.rate_error)) if self.true_channels else planned

    def applied(self, recording: Recording) -> Recording:
        """The recording with this correction.

        Receivers work at any sample rate. So they are told the one at which the symbol rate is the plan's.
        """
        rate_hz, offset_hz = (each / (1 + self.rate_error) for each in (recording.sample_rate_hz, self.offset_hz))
        return replace(recording, sample_rate_hz=rate_hz, offset_hz=offset_hz, inverted=self.inverted, dc=self.dc)


class Recovery(NamedTuple):
    """What a receiver got out of an excerpt."""

    found: int = 0
    worth: float = 0.0
    """A frame with no errors is worth 1, and one that is no better than a guess, 0."""
    mer_db: float = 0.0
    pace: float | None = None
    """The frames' rate over the plan's, if they keep to one."""

    @property
    def quality(self) -> float:
        return self.worth / max(self.found, 1)

    @property
    def holds_frames(self) -> bool:
        return self.quality > _BETTER_THAN_CHANCE

    @property
    def is_doubtful(self) -> bool:
        return self.quality < _DOUBTFUL

    def beats(self, other: "Recovery", gain_db: float = MER_GAIN_DB) -> bool:
        if not (self.holds_frames and other.holds_frames):
            return self.holds_frames
        if abs(self.worth - other.worth) > max(_CLEARLY_MORE * other.worth, 0.5):
            return self.worth > other.worth
        return self.worth > other.worth - 0.5 and self.mer_db > other.mer_db + gain_db


class Excerpt:
    def __init__(self, point: Point, part: Recording) -> None:
        self.part, self._point = part, point
        self._tuning: tuple[float, complex] | None = None
        self._recoveries: dict[Retuning, Recovery] = {}

    def is_sound(self, correction: Retuning) -> bool:
        """Whether a correction recovers the excerpt's frames, but for the two that its ends may cut."""
        room = self.part.length / self.part.sample_rate_hz / self._point.modem.frame_duration_s - 2
        recovery = self.recovery(correction)
        return recovery.quality > _SOUND and recovery.found > _MAX_FRAMES_FOUND * room

    def tuned(self, correction: Retuning) -> tuple[Complexes, float]:
        """The samples, and their rate, which is no higher than is needed."""
        if self._tuning != (tuning := (correction.offset_hz, correction.dc)):
            part = replace(self.part, offset_hz=correction.offset_hz, dc=correction.dc)
            self._tuned = recorded.decimate(self._point.modem, part.chunks(), part.length, part.sample_rate_hz)
            self._tuning = tuning
        samples, rate_hz = self._tuned
        return samples.conj() if correction.inverted else samples, rate_hz

    def recovery(self, correction: Retuning) -> Recovery:
        if correction not in self._recoveries:
            samples, rate_hz = self.tuned(correction)
            self._recoveries[correction] = self._receive(correction, samples, rate_hz / (1 + correction.rate_error))
        return self._recoveries[correction]

    def _receive(self, correction: Retuning, samples: Complexes, rate_hz: float) -> Recovery:
        modem, conditions = correction.modem(self._point.modem), self._point.conditions
        transceiver, pace = transceiver_for(modem), None
        if isinstance(modem.payload, Traffic) and isinstance(transceiver, PacketTransceiver):
            traffic = count_traffic(transceiver, conditions.design, [samples], rate_hz)[0]
            found, snr_db = len(traffic.failed), to_db(traffic.signal) - to_db(traffic.noise)
            # Good headers do much to show that the signal is there, even if no checksum holds.
            return Recovery(found, found - 0.7 * sum(traffic.failed), snr_db)
        if modem.continuous:
            tallies = recorded.receive_continuous(modem, conditions, [samples], len(samples), rate_hz, 0)[0]
            total = sum(tallies.groups.tallies, Tally())
        else:
            counter = recorded.receive(modem, conditions, [samples], len(samples), rate_hz)[0]
            total, pace = sum(counter.tallies, Tally()), None if modem.frame_jitter else counter.pace
        mer_db = total.mer_db if total.wanted_energy else to_db(total.signal) - to_db(total.residual)
        worth = (total.bits - 2 * total.errors) / modem.payload.size
        return Recovery(total.frames_found, worth * bool(total.frames_found), mer_db, pace)


def excerpts_at(point: Point, recording: Recording, spectra: Spectra, place_hz: float) -> list[Excerpt]:
    """Where that place is loudest and, since that may be an interferer's doing, where it is in its usual use."""
    modem = point.modem
    frames = min(2 * modem.trial_frames, _MAX_SAMPLES / modem.sample_rate_hz / modem.frame_duration_s)
    duration_s = max(frames, _MIN_FRAMES) * modem.frame_duration_s
    if isinstance(modem.payload, Traffic):
        duration_s = _TRAFFIC_SAMPLES / modem.sample_rate_hz
    length = round(duration_s * recording.sample_rate_hz)
    if recording.length <= 2 * length:
        return [Excerpt(point, recording)]

    def levels(of: Spectra) -> Reals:
        return of.power_over_time(np.abs(of.apart_hz(place_hz)) <= modem.bandwidth_hz / 2 + of.bin_hz)

    def loudest(first: int, of: Spectra, chosen: int | None = None) -> int:
        """The start of an excerpt. A slice that is longer than one is searched in its turn."""
        span = max(length // of.slice_samples, 1)
        best = int(np.argmax(np.convolve(levels(of), np.ones(span), "valid"))) if chosen is None else chosen
        first += best * of.slice_samples
        if of.slice_samples <= length or len(of.slices) == 1:
            return first - (length - span * of.slice_samples) // 2
        return loudest(first, spectra_of(recording.part(first, of.slice_samples), len(of.power)))

    over_time = levels(spectra)
    order = np.argsort(over_time)
    in_use = order[over_time[order] >= min(1.2 * over_time[order[len(order) // 10]], over_time.mean())]
    starts = loudest(0, spectra), loudest(0, spectra, int(in_use[len(in_use) // 3]))
    return [Excerpt(point, recording.part(min(max(each, 0), recording.length - length), length)) for each in starts]
