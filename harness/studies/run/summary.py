"""The report of a run."""

import json
from functools import partial

from ...media.registry import what_it_proves
from ...plan.schema import VerdictTable
from ...report.page import Banner, Footnote, Plot, Summary, render_page
from ...results import wording
from ...results.records import Results, plotted_ebn0_db
from ..route.plots import with_plots
from ..route.summary import summarise_coverage
from . import ber_plots, link_plots
from .listings import messages_listing, points_listing, radios_listing, sync_listing

_MAX_REASONS, _MAX_WARNINGS = 8, 40
_SWEEP = "BER against what was swept. Lines are theory, marks are measurements, and the dotted line is the target."
_BER = (
    "Lines are theory and shading is its tolerance band. Marks are measurements with 95% intervals: a dot passed, a "
    "cross failed, a diamond is inconclusive, and a hollow triangle is the upper bound of a point with no errors."
)
_POINTS = (
    "Green is for a link that agrees with its prediction and meets its target. Margin is how far the wanted signal can "
    "fall before it misses the target. A best case gives none, and one marked * is from the worst end of an estimate "
    "or a bound. Modem loss is measured Eb/N0 less the Eb/N0 at which theory gives the measured BER; it carries the "
    "uncertainty of both. Half of a lost frame's bits count as errors. A predicted BER marked ~ is approximate, and "
    "one marked > or < is a bound. With interferers, both SNR columns include their mean power."
)
_SLIPS = (
    "A slip is a bit dropped or added, or a turn of the carrier's phase, after which bits are wrong. Lost bits were "
    "out of sync or never delivered, and half of them count as errors."
)
_OUTAGES = (
    "An outage is a run of messages with errors. One marked > filled a whole trial, so the real one may be longer. A "
    "dash means that theory has no figure."
)
_RADIOS = (
    "Levels are at the receiver. Own noise is the radio's, in a bandwidth equal to the symbol rate. Excess loss is "
    "what the cable lost beyond the stated attenuation, and needs a calibration. A burst that the bench spoiled was "
    "sent again, and is in no count."
)
_TWIN = " A twin is software: this run is a rehearsal, and says nothing of a real radio."


def render_report(results: Results) -> str:
    warnings = wording.warnings_by_point([point.predicted.warnings for point in results.points])
    if len(warnings) > _MAX_WARNINGS:
        warnings[_MAX_WARNINGS:] = [f"{len(warnings) - _MAX_WARNINGS} more are in results.json."]
    versions = ", ".join(f"{name} {version}" for name, version in results.versions.items())
    plan = Footnote("The plan as it was run", json.dumps(results.plan, indent=2, ensure_ascii=False))
    routes = [results.route, *results.route.others] if results.route else []
    sections = [
        Summary("", [f"What this can prove: {what_it_proves(results.medium)}"], warnings),
        *_overview(results),
        *(with_plots(summarise_coverage(each), each, results.points) for each in routes),
        *_radios(results),
        Summary("Points", [points_listing(results), Footnote(_POINTS)]),
    ]
    if wording.counts_slips(results):
        sections.append(Summary("Pattern sync", [sync_listing(results), Footnote(_SLIPS)]))
    if wording.carries_messages(results):
        sections.append(Summary("Messages", [messages_listing(results), Footnote(_OUTAGES)]))
    sections += [*_details(results), Summary("Provenance", [Footnote(versions), plan])]
    return render_page(results.name, sections, _banner(results))


def _banner(results: Results) -> Banner:
    reasons = [
        f"Point {number}, {point.label}: {point.reason}" if point.label else point.reason
        for number, point in enumerate(results.points, 1)
        if point.verdict != "pass" or len(results.points) == 1
    ]
    first = f"{wording.summary(results)}." + f" Recording: {results.recording}." * bool(results.recording)
    lines = [first, *wording.answer_counts(results), *reasons[:_MAX_REASONS], *wording.notes(results)[:_MAX_REASONS]]
    return Banner(wording.headline(results), wording.tone(results.points), lines)


def _tolerance_db(results: Results) -> float | None:
    """The tolerance that all points share, if they do."""
    if "verdict.tolerance" in results.points[0].settings:
        return None
    try:
        return VerdictTable.model_validate(results.plan.get("verdict", {})).tolerance_db
    except ValueError:
        return None


def _overview(results: Results) -> list[Summary]:
    points, plots = results.points, []
    if not results.route and (key := ber_plots.swept_axis(points)):
        plots.append(Plot(_SWEEP, partial(ber_plots.ber_against_setting, points=points, key=key), 10.6, 4.0))
    if any(point.measured.bits and plotted_ebn0_db(point) is not None for point in points):
        plots.append(
            Plot(_BER, partial(ber_plots.ber_against_ebn0, points=points, curves=results.figures.curves), 6.2, 4.3)
        )
    if ber_plots.snr_pairs(points):
        draw = partial(ber_plots.snr_against_prediction, points=points, tolerance_db=_tolerance_db(results))
        plots.append(Plot("SNR is Es/N0, estimated from the received samples.", draw, 4.3, 4.3))
    return [Summary("Measurement against prediction", [], plots=plots)] if plots else []


def _radios(results: Results) -> list[Summary]:
    if not (reports := [point.radio for point in results.points if point.radio]):
        return []
    lines = [
        f"{sender}, {'looped to itself' if sender == receiver else f'sending to {receiver}'}."
        + _TWIN * ("twin" in sender + receiver)
        for sender, receiver in dict.fromkeys((each.transmitter, each.receiver) for each in reports)
    ]
    if simulated := len(results.points) - len(reports):
        lines.append(f"{simulated} of the points went through no radio, and are simulations.")
    in_dbm = any(each.level_dbm is not None for each in reports)
    note = _RADIOS + " There is no power reference, so nothing here is in dBm." * (not in_dbm)
    return [Summary("Radios", [*lines, radios_listing(results, in_dbm), Footnote(note)])]


def _details(results: Results) -> list[Summary]:
    sections, snapshots = [], results.figures.snapshots
    for index in sorted(snapshots) or [0]:
        point, snapshot = results.points[index], snapshots.get(index)
        predicted, measured = point.predicted, point.measured
        text = f"{point.reason} Doppler {predicted.doppler_hz:.1f} Hz; MER {wording.decibels(measured.mer_db)} dB."
        text += f" {measured.header_errors} headers failed their CRC." * (measured.header_errors is not None)
        text += " The plan has no link budget to draw." * (not predicted.budget)
        title = f"Point {index + 1}: {point.label}" * bool(point.label)
        sections.append(Summary(title, [Footnote(text)], plots=list(link_plots.plots_of(point, snapshot)), level=3))
    return [
        Summary("Budget and signal" + " at some of the points" * (len(sections) < len(results.points)), []),
        *sections,
    ]
