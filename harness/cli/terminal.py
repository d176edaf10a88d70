"""What commands show: tables and progress on a terminal, JSON, and pages."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...errors import InputError
from ...models.keys.fields import text
from ..media.registry import Options
from ..report.page import Footnote, Listing, Plot, Summary, render_study
from ..results import wording
from ..results.records import Predicted, Results, to_json
from ..results.storage import REPORT, write_whole
from ..studies.run.listings import messages_listing, points_listing

_EXIT_CODES = {"pass": 0, "fail": 1, "inconclusive": 3}
_STYLES = {"pass": "green", "fail": "bold red", "inconclusive": "yellow"}


def open_console(stderr: bool = False) -> Console:
    """Open a console for plain text. Names from a plan are never read as markup, and a log is never wrapped."""
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=None if is_terminal else 400)


def note(line: str) -> None:
    open_console(stderr=True).print(line)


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


def table_of(listing: Listing) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column, heading in enumerate(listing.headings):
        table.add_column(heading, justify="left" if column < listing.text_columns else "right", overflow="fold")
    for row in listing.rows:
        table.add_row(
            *(Text(cell) if isinstance(cell, str) else Text(cell.text, _STYLES.get(cell.tone, "")) for cell in row)
        )
    return table


def show_warnings(console: Console, predictions: Sequence[Predicted]) -> None:
    for line in wording.margin_notes(predictions):
        console.print(line)
    for warning in wording.warnings_by_point([predicted.warnings for predicted in predictions]):
        console.print(Text.assemble(("Warning: ", "yellow"), warning))


def run_and_show(
    title: str, run: Callable[[Options], tuple[Results, Path]], output: Path | None, as_json: bool, **options: Any
) -> int:
    """Make a run under a progress bar, show its results, and give the exit code."""
    with progress(title) as on_progress:
        results, folder = run(Options(output, on_progress=on_progress, on_note=note, **options))
    if as_json:
        sys.stdout.write(to_json(results))
    else:
        _show_results(results, folder)
    return _EXIT_CODES[results.verdict]


def _show_results(results: Results, folder: Path) -> None:
    console = open_console()
    console.print(results.name, style="bold")
    points = points_listing(results, console.width)
    console.print(table_of(points))
    if wording.carries_messages(results):
        console.print(table_of(messages_listing(results)))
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
    for row, reason in points.remarks.items():
        console.print(f"Point {row + 1}: {reason}")
    for line in wording.notes(results):
        console.print(f"Note: {line}")
    show_warnings(console, [point.predicted for point in results.points])
    for line in wording.answer_counts(results):
        console.print(line)
    style = _STYLES[wording.tone(results.points)]
    console.print(Text.assemble((wording.headline(results), style), f"  {wording.summary(results)}"))
    console.print(f"Report: {folder / REPORT}", soft_wrap=True)


def check_page(page: Path | None) -> None:
    """Refuse a bad name for a report, before the work is done.

    The ending keeps a slip from overwriting a plan or a table.
    """
    if page and (page.suffix.lower() not in {".html", ".htm"} or not page.parent.is_dir()):
        raise InputError(f"--report {page}: must be an .html file in a folder that exists")


def print_summary(summary: Summary) -> None:
    console = open_console()
    console.print(text(summary.title), style="bold")
    for part in summary.parts:
        if not isinstance(part, Footnote):
            console.print(text(part) if isinstance(part, str) else table_of(part))
    for warning in summary.warnings:
        console.print(Text.assemble(("Warning: ", "yellow"), text(warning)))


def write_page(page: Path, html: str) -> None:
    write_whole(page, html)
    note(f"Report: {text(str(page))}")


def show(
    record: Any, summary: Summary, as_json: bool, page: Path | None = None, plots: Callable[[], list[Plot]] = list
) -> None:
    if page:
        write_page(page, render_study(summary, plots()))
    if as_json:
        sys.stdout.write(to_json(record))
    else:
        print_summary(summary)
