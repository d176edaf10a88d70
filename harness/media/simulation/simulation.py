"""The simulated link as a medium. Trials go to workers in batches whose sizes depend only on their place."""

from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import Future
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property

from ....flowgraphs.channel.biasing import BiasingDensity
from ....flowgraphs.channel.draw import draw_weight
from ....flowgraphs.counting.tally import Batch
from ....flowgraphs.loopback import Loopback
from ....models.theory.coded_interference import comes_and_goes
from ...measuring.error_bursts import PROVING_BURSTS, fails_on_many_fades
from ...measuring.loop import Medium, measure
from ...plan.point import Point
from ...results.journal import Journal
from ...results.records import Finished
from ..emulation import burst_under_stress, link_through, simulated_channel
from .biasing import biasing_density, variance_from_shadowing
from .workers import Workers, local_workers

_FIRST_BATCH, _SHORT_TRIALS, _LONGEST_BATCH = 16, 64, 1024
"""In trials of the usual length."""
_LONG_TRIAL_SAMPLES, _MIN_TRIALS_PER_STRETCH = 750_000, 16
_WEIGHTED_BATCH = 32
_WORTH_WEIGHTING, _WORTH_WEIGHTING_FAST_FADES = 3.0, 25.0
"""Weighted trials have a relative variance of about 1, and not all trials are weighted. A fast fade brings
few errors even when it is biased, and plain trials of it are long and quick."""
_WORTH_WEIGHTING_SHADOWS = 0.3
"""Weights take away nearly all the variance that comes from shadowing."""
_MIXING_CYCLES = 1.0
_BATCH_SAMPLES, _GROWTH = 1_600_000, 8


def _stretch(point: Point, trial_samples: int) -> int:
    """How many times the usual length a trial may be.

    Long trials are quicker, but give fewer draws of the channel: so only where each holds many fades.
    """
    fading, modem = point.fading, point.modem
    cycles = fading.doppler_hz * modem.trial_frames * modem.frame_duration_s
    mixes = not fading.varies or (not fading.shadowing_db and cycles > _MIXING_CYCLES)
    return (
        max(1, _LONG_TRIAL_SAMPLES // trial_samples)
        if mixes and len(fading.taps) == 1 and modem.suits_long_trials
        else 1
    )


class Simulation(Medium):
    def __init__(self, point: Point, workers: Workers, probe: bool) -> None:
        super().__init__(point)
        self._workers, self._probe = workers, probe
        self._link = link_through(point, simulated_channel(point))
        self._largest_batch = max(1, _BATCH_SAMPLES // self._link.trial_samples)
        self._stretch = _stretch(point, self._link.trial_samples)
        if fails_on_many_fades(point):
            self.worth_weighting = None
        elif point.fading.shadowing_db and variance_from_shadowing(point) > _WORTH_WEIGHTING_SHADOWS:
            self.worth_weighting = _WORTH_WEIGHTING_SHADOWS
        elif point.fading.varies:
            self.worth_weighting = _WORTH_WEIGHTING if self._stretch == 1 else _WORTH_WEIGHTING_FAST_FADES
        # Where errors have causes besides fades, one that came before the turn to weights must not be forgotten.
        stop, has_other_causes = (
            point.config.stop,
            point.has_third_party_receiver or any(map(comes_and_goes, point.interferers)),
        )
        self._weighs_all = has_other_causes and self.worth_weighting and stop.method != "count" and not stop.bits

    def stressed_burst(self) -> float:
        return burst_under_stress(self.point, lambda link, seeds: self._workers.submit(link.run, seeds).result())

    def submit(self, first: int, most: int) -> tuple[int, Future[Batch]]:
        link, size = self._link, min(max(first, _FIRST_BATCH), self._largest_batch)
        # No trial may outweigh the rest, or the variance between them would rest on too few.
        stretch = min(self._stretch, first // _MIN_TRIALS_PER_STRETCH, most)
        if first >= _SHORT_TRIALS and stretch > 1:
            link = replace(link, stretch=stretch)
        # Starting a flowgraph costs as much as a few trials, so batches grow with what has been done.
        size = max(size, min(first // 4, _LONGEST_BATCH if link.stretch > 1 else _GROWTH * self._largest_batch))
        count = max(min(size, most) // link.stretch, 1) * link.stretch
        seeds = self.point.seeds(range(first, first + count, link.stretch))
        probe = self._probe and first == 0
        if self._weighs_all and link.stretch == 1:
            return count, self._workers.submit(_run_with_weights, link, self._biasing, seeds, False, probe)
        return count, self._workers.submit(link.run, seeds, probe)

    def submit_weighted(self, first: int, most: int, since: int) -> tuple[int, Future[Batch]]:
        size = min(_WEIGHTED_BATCH, self._largest_batch)
        seeds = self.point.seeds(range(first, first + min(size, most)))
        # Plain batches thin out once they hold bits enough to meet a floor at the target, and bursts enough to prove
        # someone else's receiver.
        modem, target_ber = self.point.modem, self.point.config.verdict.target_ber
        needed = max(
            1 / (modem.trial_frames * modem.payload.size * target_ber),
            PROVING_BURSTS * self.point.has_third_party_receiver,
        )
        is_biased = (first - since) // size % (2 if first / 2 < needed else 4) != 1
        return len(seeds), self._workers.submit(_run_with_weights, self._link, self._biasing, seeds, is_biased)

    @cached_property
    def _biasing(self) -> BiasingDensity:
        return biasing_density(self.point, self._link.burst)


def _run_with_weights(
    link: Loopback, biasing: BiasingDensity, seeds: list[int], is_biased: bool, probe: bool = False
) -> Batch:
    channel = replace(link.channel, biasing=biasing if is_biased else None, drawn={})
    batch = replace(link, channel=channel).run(seeds, probe)
    channel = replace(channel, biasing=biasing)
    weights = [
        draw_weight(channel, seed) if each.errors else 0.0 for seed, each in zip(seeds, batch.tallies, strict=True)
    ]
    return batch._replace(weights=weights, is_biased=is_biased)


def simulate(
    points: Mapping[int, Point],
    probed: Collection[int],
    jobs: int | AbstractContextManager[Workers],
    on_progress: Callable[[float], None],
    journal: Journal | None = None,
    on_note: Callable[[str], None] = lambda text: None,
) -> Iterator[Finished]:
    """Measure points on the simulated link. `jobs` is a number of local processes, or other workers to use."""
    with local_workers(jobs) if isinstance(jobs, int) else jobs as workers:
        media = ((index, Simulation(point, workers, index in probed)) for index, point in points.items())
        yield from measure(media, workers.capacity, on_progress, journal, on_note)
