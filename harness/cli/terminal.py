"""Tables and progress for a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..results import wording
from ..results.comparison import compare
from ..results.records import PointResult, Predicted, Results, to_json
from ..results.storage import REPORT

_STYLES = {"pass": "green", "fail": "bold red", "inconclusive": "yellow", "worse": "bold red", "better": "green"}
_STYLES |= {"missed": "bold red", "unknown": "yellow"}


def open_console(stderr: bool = False) -> Console:
    """Names from a plan are never read as markup, and a log is never wrapped."""
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=None if is_terminal else 400)


def note(text: str) -> None:
    open_console(stderr=True).print(text)


@contextmanager
def progress(title: str) -> Iterator[Callable[[float], None]]:
    """A bar on standard error, if that is a terminal. It has no thread, so workers can be forked under it."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(
        *columns,
        console=open_console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not sys.stderr.isatty(),
    ) as bar:
        task = bar.add_task(title[:40], total=1)
        yield lambda share: bar.update(task, completed=share, refresh=True)


def table_of(headings: Sequence[str], rows: Iterable[Sequence[str | Text]], text_columns: int) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column, heading in enumerate(headings):
        table.add_column(heading, justify="left" if column < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(cell if isinstance(cell, Text) else Text(cell, _STYLES.get(cell, "")) for cell in row))
    return table


def show_warnings(console: Console, predictions: Sequence[Predicted]) -> None:
    for text in wording.margin_notes(predictions):
        console.print(text)
    for warning in wording.warnings_by_point([predicted.warnings for predicted in predictions]):
        console.print(Text.assemble(("Warning: ", "yellow"), warning))


def _points_table(results: Results, width: int) -> Table:
    def toned(point: PointResult, text: str) -> Text:
        return Text(text, _STYLES[wording.tone([point])])

    columns: dict[str, Callable[[PointResult], str | Text]] = {
        "Settings": lambda point: point.label,
        "Verdict": lambda point: toned(point, point.verdict),
        "Agreement": lambda point: toned(point, wording.agreement(point)),
        "Target": lambda point: toned(point, point.target),
        "SNR dB\npredicted": lambda point: wording.expected_snr(point.predicted),
        "SNR dB\nmeasured": lambda point: wording.decibels(point.measured.snr_db),
        "BER\npredicted": lambda point: wording.predicted_ber(point.predicted),
        "BER\nmeasured": lambda point: wording.measured_ber(point.measured),
        "95% interval": lambda point: wording.ber_interval(point.measured),
        "FER\nmeasured": lambda point: wording.frame_error_rate(point.measured),
        "Slips": lambda point: "-" if point.measured.slips is None else f"{point.measured.slips:,}",
        "Margin\ndB": lambda point: wording.margin(point.predicted),
    }
    left_out = {
        "Verdict": all(point.verdict == point.agreement for point in results.points),
        "FER\nmeasured": not any(point.target_fer for point in results.points),
        "Slips": not any(point.measured.slips for point in results.points),
        "95% interval": width < 120,
        "SNR dB\npredicted": width < 100,
    }
    shown = {heading: cell for heading, cell in columns.items() if not left_out.get(heading)}
    rows = ([str(number), *(cell(point) for cell in shown.values())] for number, point in enumerate(results.points, 1))
    return table_of(["#", *shown], rows, 4 + ("Verdict" in shown))


def show_results(results: Results, folder: Path, as_json: bool) -> None:
    if as_json:
        sys.stdout.write(to_json(results))
        return
    console = open_console()
    console.print(results.name, style="bold")
    console.print(_points_table(results, console.width))
    if wording.carries_messages(results):
        headings = [
            "#",
            "Settings",
            "Message errors\npredicted",
            "\nmeasured",
            "Longest outage s\npredicted",
            "\nmeasured",
        ]
        rows = [
            [str(number), point.label, *wording.message_row(point)] for number, point in enumerate(results.points, 1)
        ]
        console.print(table_of(headings, rows, 2))
    if results.recording:
        seen = results.points[0].measured
        rest = f"{seen.frames_lost:,} of {seen.frames:,} frames lost; MER {wording.decibels(seen.mer_db)} dB"
        if seen.slips is not None:
            rest = f"{seen.bits_lost:,} bits lost; {seen.slips:,} slips" + "; inverted" * bool(seen.inverted)
        console.print(
            f"{seen.errors:,} errors in {seen.bits:,} bits; {rest}"
            if seen.ber is not None
            else f"{seen.frame_errors:,} of {seen.frames:,} frames have errors; FER {wording.frame_error_rate(seen)}"
        )
    for number, point in enumerate(results.points, 1):
        if point.verdict != "pass" or point.agreement in {"fail", "inconclusive"}:
            console.print(f"Point {number}: {point.reason}")
    for text in wording.notes(results):
        console.print(f"Note: {text}")
    show_warnings(console, [point.predicted for point in results.points])
    for line in wording.answer_counts(results):
        console.print(line)
    style = _STYLES[wording.tone(results.points)]
    console.print(Text.assemble((wording.headline(results), style), f"  {wording.summary(results)}"))
    console.print(f"Report: {folder / REPORT}", soft_wrap=True)


def show_comparison(runs: Sequence[tuple[str, Results]]) -> None:
    console, (first_name, first) = open_console(), runs[0]
    for name, other in runs[1:]:
        rows = (
            [
                change.label,
                change.outcome,
                *(wording.measured_ber(point.measured) if point else "-" for point in (change.before, change.after)),
            ]
            for change in compare(first, other)
        )
        console.print(table_of(["Settings", "Change", f"BER in {first_name}", f"BER in {name}"], rows, 2))
