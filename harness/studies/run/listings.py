"""The tables of a run, for the terminal and the report."""

from collections.abc import Callable
from dataclasses import replace

from ...report.page import Listing, Toned
from ...results import wording
from ...results.records import PointResult, Results

Cells = dict[str, str | Toned]


def _listing(results: Results, cells_of: Callable[[PointResult], Cells | None], text_columns: int = 0) -> Listing:
    """A numbered row for each point that has cells, which are given by heading."""
    rows = [
        {"#": str(number), "Settings": point.label} | cells
        for number, point in enumerate(results.points, 1)
        if (cells := cells_of(point))
    ]
    return Listing(list(rows[0]), [list(row.values()) for row in rows], 2 + text_columns)


def points_listing(results: Results, width: int | None = None) -> Listing:
    """The answers and the figures behind them. A terminal of this `width` is given fewer columns than a page."""
    points = results.points
    left_out = {
        "FER\nmeasured": not any(point.target_fer for point in points),
        "Slips": not any(point.measured.slips for point in points),
    }
    if width:
        left_out |= dict.fromkeys(["Modem\nloss dB", "Bits", "Frames\nlost", "Stopped\nby"], True)
        left_out |= {"95% interval": width < 120, "SNR dB\npredicted": width < 100}
        left_out["Verdict"] = all(point.verdict == point.agreement for point in points)

    def cells_of(point: PointResult) -> Cells:
        predicted, measured, tone = point.predicted, point.measured, wording.tone([point])
        cells: Cells = {
            "Verdict": Toned(point.verdict, tone),
            "Agreement": Toned(wording.agreement(point), tone),
            "Target": Toned(point.target, "fail" if point.target == "missed" else tone),
            "SNR dB\npredicted": wording.expected_snr(predicted),
            "SNR dB\nmeasured": wording.decibels(measured.snr_db),
            "BER\npredicted": wording.predicted_ber(predicted),
            "BER\nmeasured": wording.measured_ber(measured),
            "95% interval": wording.ber_interval(measured),
            "FER\nmeasured": wording.frame_error_rate(measured),
            "Slips": "-" if measured.slips is None else f"{measured.slips:,}",
            "Modem\nloss dB": wording.decibels(measured.loss_db, signed=True),
            "Margin\ndB": wording.margin(predicted),
            "Bits": f"{measured.bits:,}",
            "Frames\nlost": f"{measured.frames_lost:,} / {measured.frames:,}",
            "Stopped\nby": measured.stop_reason,
        }
        return {heading: cell for heading, cell in cells.items() if not left_out.get(heading)}

    reasons = {row: point.reason for row, point in enumerate(points)}
    troubled = {
        row: point.reason
        for row, point in enumerate(points)
        if point.verdict != "pass" or point.agreement in {"fail", "inconclusive"}
    }
    return replace(_listing(results, cells_of, 2 + (not left_out.get("Verdict"))), remarks=troubled, tooltips=reasons)


def messages_listing(results: Results) -> Listing:
    headings = ["Message errors\npredicted", "\nmeasured", "Longest outage s\npredicted", " \nmeasured", "Messages"]
    return _listing(
        results,
        lambda point: dict(zip(headings, [*wording.message_row(point), f"{point.measured.frames:,}"], strict=True)),
    )


def sync_listing(results: Results) -> Listing:
    def cells_of(point: PointResult) -> Cells | None:
        if (measured := point.measured).slips is None:
            return None
        counts = {"Errors": measured.errors, "Slips": measured.slips, "Bits lost": measured.bits_lost}
        return {
            "Polarity": "inverted" if measured.inverted else "as sent",
            **{name: f"{count:,}" for name, count in counts.items()},
        }

    return _listing(results, cells_of, 1)


def radios_listing(results: Results, in_dbm: bool) -> Listing:
    def cells_of(point: PointResult) -> Cells | None:
        if not (radio := point.radio):
            return None
        levels = {"Level\ndBFS": radio.level_dbfs, "Own noise\ndBFS": radio.noise_dbfs}
        if in_dbm:
            levels["Budget\ndBm"] = None if radio.noise == "digital" else point.predicted.rx_power_dbm
            levels |= {"Level\ndBm": radio.level_dbm, "Own noise\ndBm": radio.noise_dbm}
        return {
            "Noise": radio.noise,
            "Sent again": radio.faults or "none",
            "Carrier\nMHz": f"{radio.carrier_hz / 1e6:g}",
            "Rate\nMS/s": f"{radio.sample_rate_hz / 1e6:.3f}",
            "TX gain\ndB": f"{radio.tx_gain_db:g}",
            "RX gain\ndB": f"{radio.rx_gain_db:g}",
            "Offset\nHz": wording.figure(radio.frequency_offset_hz, 0),
            **{heading: wording.decibels(level) for heading, level in levels.items()},
            "Excess\nloss dB": wording.decibels(radio.excess_loss_db, signed=True),
        }

    return _listing(results, cells_of, 2)
