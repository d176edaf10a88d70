"""What `railber predict` prints."""

import sys

from rich.table import Table

from ..results import wording
from ..results.records import Predicted, Predictions, to_json
from .terminal import open_console, show_warnings, table_of

_MOST_BUDGETS = 3


def _budget_table(predicted: Predicted) -> Table:
    first, *rest = predicted.budget
    rows = [(first.name, f"{first.db:.2f}", "dBm"), *((line.name, f"{line.db:+.2f}", "dB") for line in rest)]
    totals = [
        ("Received power", predicted.rx_power_dbm, "dBm"),
        ("Noise in the symbol rate", predicted.noise_dbm, "dBm"),
        ("SNR (Es/N0)", predicted.snr_db, "dB"),
    ]
    return table_of(
        ["Item", "Value", ""],
        rows + [(name, f"{value:.2f}", unit) for name, value, unit in totals if value is not None],
        1,
    )


def show_predictions(predictions: Predictions, as_json: bool) -> None:
    if as_json:
        sys.stdout.write(to_json(predictions))
        return
    console, points = open_console(), predictions.points
    console.print(predictions.name, style="bold")
    for number, point in enumerate(points if len(points) <= _MOST_BUDGETS else points[:1], 1):
        if point.predicted.budget:
            console.print(f"\nLink budget of point {number}: {point.label}" if point.label else "\nLink budget")
            console.print(_budget_table(point.predicted))
    headings = [
        "#",
        "Settings",
        "Path loss\ndB",
        "Received\ndBm",
        "SNR\ndB",
        "Eb/N0\ndB",
        "Doppler\nHz",
        "BER",
        "Margin\ndB",
    ]
    rows = (
        [
            str(number),
            point.label,
            *map(wording.decibels, (each.path_loss_db, each.rx_power_dbm, each.snr_db, each.ebn0_db, each.doppler_hz)),
            wording.predicted_ber(each),
            wording.margin(each),
        ]
        for number, point in enumerate(points, 1)
        for each in [point.predicted]
    )
    console.print(table_of(headings, rows, 2))
    show_warnings(console, [point.predicted for point in points])
