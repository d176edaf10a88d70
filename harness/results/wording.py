"""Figures and summaries as the terminal and the report both word them."""

from collections import Counter
from collections.abc import Sequence

from .records import Measured, PointResult, Predicted, Results, Verdict

_MAX_LISTED = 12


def decibels(value: float | None, signed: bool = False) -> str:
    return "-" if value is None else f"{round(value, 1) + 0.0:{'+' if signed else ''}.1f}"


def predicted_ber(predicted: Predicted) -> str:
    if predicted.ber is None:
        return "-"
    if predicted.ber < 1e-99 and predicted.bound_side != "lower":
        return "<1e-99"
    bound = "<" if predicted.bound_side == "upper" else ">"
    return {"exact": "", "approximate": "~", "bound": bound}[predicted.ber_kind] + f"{predicted.ber:.2e}"


def measured_ber(measured: Measured) -> str:
    """The measured BER as text. With no errors there is only an upper bound."""
    if measured.ber is None:
        return "-"
    return f"{measured.ber:.2e}" if measured.ber else f"<{measured.ber_high:.1e}"


def ber_interval(measured: Measured) -> str:
    return (
        f"{measured.ber_low:.1e} to {measured.ber_high:.1e}" if measured.ber else "no errors" if measured.bits else "-"
    )


def expected_snr(predicted: Predicted) -> str:
    """What the measured SNR is held against, which includes any interference."""
    return decibels(predicted.snr_db if predicted.sinr_db is None else predicted.sinr_db)


def message_row(point: PointResult) -> list[str]:
    """Message error rate and longest outage, each predicted and then measured."""
    measured = point.measured
    rates = [
        "-" if rate is None else f"{rate:.2e}"
        for rate in (point.predicted.message_error_rate, measured.message_error_rate)
    ]
    outages = [
        "-" if time_s is None else f"{time_s:.3g}" for time_s in (measured.expected_outage_s, measured.longest_outage_s)
    ]
    if measured.frames and not measured.frame_errors:
        rates[1] = f"0 in {measured.frames:,}"
    return [*rates, outages[0], ">" * measured.outage_cut_short + outages[1]]


def carries_messages(results: Results) -> bool:
    return (
        results.plan.get("frame", {}).get("message", "none") != "none" or "frame.message" in results.points[0].settings
    )


def counts_slips(results: Results) -> bool:
    return any(point.measured.slips is not None for point in results.points)


def notes(results: Results) -> list[str]:
    return warnings_by_point([point.notes for point in results.points])


def summary(results: Results) -> str:
    counts = [
        (results.count("pass"), "passed"),
        (results.count("fail"), "failed"),
        (results.count("inconclusive"), "inconclusive"),
    ]
    total = len(results.points)
    return f"{total} point{'s' * (total != 1)}: " + ", ".join(f"{count} {word}" for count, word in counts if count)


def agreement(point: PointResult) -> str:
    """A point's agreement, with what kind of theory it was, where that is a bound."""
    if point.agreement is None:
        return "no theory"
    predicted = point.predicted
    if predicted.ber is None or None not in {predicted.ber_best, predicted.ber_worst}:
        return point.agreement
    kind = (
        "best case" if predicted.ber_best is not None else "worst case" if predicted.ber_worst is not None else "rough"
    )
    return f"{point.agreement} ({kind})"


def answers(point: PointResult) -> str:
    return f"Agreement: {agreement(point)}. Target: {point.target}."


def left_open(measurements: Sequence[Measured], in_bursts: bool) -> str:
    """The sentence that goes with "met", after a space. An earlier release stored nothing for it."""
    shares = [each.burst_loss_high for each in measurements if each.burst_loss_high is not None]
    if not shares:
        return ""
    percent = f"{float(f'{100 * max(shares):.2g}'):g}"
    return f" For all that the run shows, up to {percent}% of {'bursts' if in_bursts else 'frames'} may be lost whole."


def tone(points: Sequence[PointResult]) -> Verdict:
    """The verdict whose colour these points are shown in."""
    if any(point.verdict == "fail" for point in points):
        return "fail"
    return "pass" if all(point.is_good for point in points) else "inconclusive"


def headline(results: Results) -> str:
    """The verdict, with whatever keeps a pass from being good news."""
    doubts = {
        "target missed": results.target == "missed",
        "target not shown to be met": results.target == "unknown",
        "disagrees with theory": results.agreement == "fail",
        "agreement not shown": results.agreement == "inconclusive",
    }
    shown = [text for text, applies in doubts.items() if applies and results.verdict == "pass"]
    return ", ".join([results.verdict.upper(), *shown])


def answer_counts(results: Results) -> list[str]:
    """A line for each of the two answers."""
    lines = []
    for name, answers in (
        ("Agreement with the prediction", [agreement(point) for point in results.points]),
        ("Target", [point.target for point in results.points]),
    ):
        lines.append(f"{name}: " + ", ".join(f"{count} {answer}" for answer, count in Counter(answers).items()) + ".")
    met = [point.measured for point in results.points if point.target == "met"]
    lines[1] += left_open(met, in_bursts=results.medium != "recording")
    if results.target != "met" and all(point.require == "agreement" for point in results.points):
        lines[1] += ' The verdict follows agreement alone; set verdict.require = "both" to hold it to the target too.'
    return lines


def frame_error_rate(measured: Measured) -> str:
    if measured.fer is None:
        return "-"
    return f"{measured.fer:.2e}" if measured.fer else "0" if measured.fer_high is None else f"<{measured.fer_high:.1e}"


def margin(predicted: Predicted) -> str:
    """An earlier release stored margins from a best case."""
    text = decibels(None if predicted.bound_side == "lower" else predicted.margin_db, signed=True)
    return text + "*" * predicted.margin_is_worst_case


def margin_notes(predictions: Sequence[Predicted]) -> list[str]:
    note = "* The margin is taken from the worst end of theory's estimate or bound, so the true one may be greater."
    return [note] * any(each.margin_is_worst_case for each in predictions)


def warnings_by_point(warnings: list[list[str]]) -> list[str]:
    """Each warning once, with the numbers of its points unless it applies to all."""
    numbers: dict[str, list[int]] = {}
    for number, texts in enumerate(warnings, 1):
        for text in texts:
            numbers.setdefault(text, []).append(number)
    return [
        text
        if len(found) == len(warnings)
        else f"{text} (point {', '.join(map(str, found[:8]))}{', ...' * (len(found) > 8)})"
        for text, found in numbers.items()
    ]


def figure(value: float | None, places: int = 1, scale: float = 1.0) -> str:
    """Format `value` in a unit of the size `scale`."""
    return "-" if value is None else f"{round(value / scale, places) + 0.0:,.{places}f}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:60]) for name in names[:_MAX_LISTED]) + ", ..." * (len(names) > _MAX_LISTED)
