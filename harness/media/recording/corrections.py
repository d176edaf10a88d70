"""Finding how a recording differs from the plan's signal: off-tuned, inverted, on a DC offset or at another rate.

Guesses are tried on excerpts. The whole recording is scored once, or twice if the signal is not where it should be.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from ....errors import InputError
from ....hardware.recordings.recording import Recording
from ....hardware.recordings.spectra import spectra_of
from ...plan.point import Point
from ...results.records import Finished
from .diagnosis import with_hops_checked, with_what_is_there
from .excerpts import Excerpt, Recovery, Retuning, excerpts_at
from .occupancy import Occupancy, bins_for
from .rate_search import RateSearch

_NEAR_SYMBOL_RATES, _NEAR_HZ = 0.1, 100e3
"""Every receiver finds a carrier that is within both of these."""
_CAPTURE_RANGES = 2
"""Most find one that is so many times as far."""
_RETUNING_GAIN_DB = 0.5


class _Found(NamedTuple):
    correction: Retuning
    recovery: Recovery
    is_sound: bool
    """Whether so many frames came, with so few errors, that no other tuning could do much better."""


def measure_corrected(point: Point, recording: Recording, measure: Callable[[Point, Recording], Finished]) -> Finished:
    """Measure a recording, correcting its tuning, spectrum and rate where that recovers the signal.

    Whatever correction `recording` already has was stated by the user, and is kept.
    """
    if recording.bursts:
        return measure(point, recording)
    search = _Search(point, recording)

    def measured(correction: Retuning) -> Finished:
        outcome = measure(search.point_under(correction), correction.applied(search.recording))
        notes = [*recording.notes, *_notes(point, correction), *outcome.result.notes]
        return replace(outcome, result=replace(outcome.result, notes=notes))

    stated = search.stated[0]
    chosen = search.about(stated.offset_hz)
    outcome = measured(chosen or stated)
    if not _holds_frames(outcome) and (elsewhere := search.elsewhere()):
        chosen, outcome = elsewhere, measured(elsewhere)
    chosen = chosen or stated
    if _holds_frames(outcome):
        search.refuse_if_ambiguous(chosen)
    else:
        outcome = with_what_is_there(outcome, point, search.recording, search.spectra, stated.offset_hz)
    return with_hops_checked(outcome, point, search.excerpts(chosen.offset_hz)[0], chosen)


def _holds_frames(outcome: Finished) -> bool:
    """Whether a measurement found frames worth keeping.

    Half the bits of a lost frame are errors, so it is worth nothing.
    """
    measured = outcome.result.measured
    found = measured.frames - measured.frames_lost
    return found > 0 and (
        measured.ber is None or Recovery(found, (1 - 2 * measured.ber) * measured.frames).holds_frames
    )


class _Search:
    def __init__(self, point: Point, given: Recording) -> None:
        self._point, self._modem, self._given = point, point.modem, given
        self.recording = replace(given, offset_hz=None, inverted=False)
        self.spectra = spectra_of(self.recording, bins_for(point.modem, given.sample_rate_hz))
        self._occupancy = Occupancy(point.modem, self.spectra, given.sample_type.real)
        # A planned tone on the carrier looks the same, and belongs in the result.
        self._dc = 0 if point.interferers else self.spectra.dc
        self._excerpts: dict[float, list[Excerpt]] = {}
        self._near_hz = min(_NEAR_SYMBOL_RATES * point.modem.symbol_rate_hz, _NEAR_HZ)
        self._capture_range_hz = _CAPTURE_RANGES * self._near_hz
        self.stated = [Retuning(each, given.inverted) for each in self._stated_places_hz()]

    def _stated_places_hz(self) -> list[float]:
        """Where the option, or else the metadata and the plan, put the carrier. The likeliest comes first."""
        given, planned_hz = self._given, self._point.conditions.frequency_offset_hz
        if given.offset_hz is not None:
            return [given.offset_hz]
        room_hz = (given.sample_rate_hz - self._modem.bandwidth_hz) / 2
        tuned_hz = self._point.config.link.frequency_hz - given.frequency_hz if given.frequency_hz else 0.0
        tuned_hz *= (abs(tuned_hz) <= room_hz) * (-1 if given.inverted else 1)
        if abs(planned_hz) <= self._capture_range_hz:
            return [tuned_hz]
        # The plan's offset may be the transmitter's own, or another way to say how the recorder was tuned.
        planned_hz *= -1 if given.inverted else 1
        places = [each for each in (tuned_hz + planned_hz, tuned_hz, planned_hz) if abs(each) <= room_hz]
        return sorted(dict.fromkeys(places), key=lambda each: not self._occupancy.may_hold_signal(each)) or [0.0]

    def point_under(self, correction: Retuning) -> Point:
        """The point as a corrected recording meets it.

        Once the plan's own carrier offset has been tuned out, the receiver does not meet it.
        """
        conditions = self._point.conditions
        if correction.offset_hz and abs(shift_hz := conditions.frequency_offset_hz) > self._capture_range_hz:
            interferers = tuple(replace(each, offset_hz=each.offset_hz - shift_hz) for each in conditions.interferers)
            conditions = replace(conditions, frequency_offset_hz=0.0, interferers=interferers)
        return replace(self._point, modem=correction.modem(self._modem), conditions=conditions)

    def excerpts(self, place_hz: float) -> list[Excerpt]:
        if place_hz not in self._excerpts:
            self._excerpts[place_hz] = excerpts_at(self._point, self.recording, self.spectra, place_hz)
        return self._excerpts[place_hz]

    @cached_property
    def _places_hz(self) -> list[float]:
        return self._occupancy.places_hz()

    def about(self, place_hz: float) -> Retuning | None:
        """A signal that covers a place but is off it may give some frames there, or none."""
        found = self._at(place_hz, may_scan=False)
        if found and found.is_sound:
            return found.correction
        centre_hz = self._centre_of_signal_on(place_hz) if self._given.offset_hz is None else place_hz
        if abs(centre_hz - place_hz) <= self._near_hz:
            found = self._at(place_hz)
            return found and found.correction
        if abs(centre_hz - place_hz) < self._capture_range_hz:
            found = self._at(place_hz)
        centred = self._at(centre_hz)
        if centred and (not found or centred.recovery.beats(found.recovery, _RETUNING_GAIN_DB)):
            found = centred
        return found and found.correction

    def _centre_of_signal_on(self, place_hz: float) -> float:
        occupancy = self._occupancy
        near = (each for each in self._places_hz if abs(each - place_hz) < self._modem.bandwidth_hz)
        own = (each for each in near if occupancy.may_hold_signal(each) and not occupancy.holds_another(place_hz, each))
        return next(own, place_hz)

    def elsewhere(self) -> Retuning | None:
        """Look for the signal at the places that the spectrum suggests. With `--offset`, only at its mirror image."""
        first, *others = (each.offset_hz for each in self.stated)
        places = [-first] * self._given.inverted
        if self._given.offset_hz is None:
            seen = [*self._places_hz[:1], *filter(self._occupancy.may_hold_signal, self._places_hz[1:])]
            named = (-first, *others, 0.0)
            places = [next((name for name in named if abs(each - name) < self._near_hz), each) for each in seen]
        best = None
        for found in filter(None, (self._at(each) for each in dict.fromkeys(places) if each != first)):
            best = found if not best or found.recovery.beats(best.recovery, math.inf) else best
            if not best.recovery.is_doubtful:
                break
        return best and best.correction

    def _at(self, place_hz: float, may_scan: bool = True) -> _Found | None:
        may_scan = may_scan and self._occupancy.may_hold_signal(place_hz)
        for excerpt in self.excerpts(place_hz):
            start = Retuning(place_hz, self._given.inverted, self._dc)
            if best := RateSearch(self._modem, excerpt, start).run(may_scan):
                if not excerpt.recovery(best).beats(excerpt.recovery(without_dc := replace(best, dc=0))):
                    best = without_dc
                return _Found(best, excerpt.recovery(best), excerpt.is_sound(best))
            may_scan = False
        return None

    def _holds_another(self, place_hz: float, known_hz: float) -> bool:
        """Whether another such signal lies at this place.

        A brief burst does not show in the whole recording's spectrum. One channel of audio has no stated place.
        """
        if self._given.sample_type.real:
            return False
        loudest = spectra_of(self.excerpts(place_hz)[0].part, len(self.spectra.power))
        views = self._occupancy, Occupancy(self._modem, loudest, is_real=False)
        return any(each.holds_another(place_hz, known_hz) for each in views)

    def refuse_if_ambiguous(self, chosen: Retuning) -> None:
        """Refuse a recording in which two signals fit the plan.

        A neighbour may send the same waveform and pattern. Its frames must not stand in for the link's.
        """
        stated, occupancy, found_hz = self.stated[0], self._occupancy, chosen.offset_hz
        # Swapping I and Q moves a signal across the centre, so what is at its stated place is then another one.
        is_turned = chosen.inverted != stated.inverted and self._given.offset_hz is None
        named = [each.offset_hz for each in self.stated] + [-stated.offset_hz] * is_turned
        if all(abs(each - found_hz) <= self._capture_range_hz for each in named):
            return
        rivals = [each for each in named if self._holds_another(each, found_hz)]
        covers_its_place = any(abs(each - found_hz) < self._modem.receive_filter.chip_rate_hz / 2 for each in named)
        if not rivals and not covers_its_place:
            shift = -1 if chosen.inverted else 1
            planned = [found_hz + shift * each.offset_hz for each in self._point.interferers]
            rivals = [
                each
                for each in self._places_hz
                if occupancy.holds_another(each, found_hz)
                and not occupancy.is_image(each, found_hz)
                and all(abs(each - other) > self._modem.bandwidth_hz / 2 for other in planned)
            ]
        if rivals:
            where = ", where the plan's carrier should be" * (rivals[0] in named)
            invert = " --invert" * chosen.inverted
            raise InputError(
                f"{self._given.path}: has the plan's frames at {found_hz:+,.0f} Hz from its centre, but another signal "
                f"at {rivals[0]:+,.0f} Hz{where}, so either may be a neighbour's; say which is yours, with --offset "
                f'"{found_hz:.0f} Hz"{invert} or --offset "{rivals[0]:.0f} Hz"'
            )


def _notes(point: Point, correction: Retuning) -> list[str]:
    dc, error, notes = correction.dc, correction.rate_error, []
    if dc:
        notes.append(f"A DC offset of {dc.real:.3g} in I and {dc.imag:.3g} in Q was removed.")
    if correction.offset_hz:
        notes.append(f"The signal was taken from {correction.offset_hz:+,.0f} Hz off the recording's centre.")
    if correction.inverted:
        notes.append("The spectrum was inverted, as when I and Q are swapped, and has been turned back.")
    if error:
        notes.append(
            f"The symbol rate is about {abs(error):.2%} {'above' if error > 0 else 'below'} the plan's "
            f"{point.modem.symbol_rate_hz:,.0f} Bd, or the sample rate is as far off, and has been allowed for."
        )
    return notes
