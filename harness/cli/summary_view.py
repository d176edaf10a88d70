"""A planning command's result on the terminal, as JSON, or as a page."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.text import Text

from ...errors import InputError
from ...models.keys.fields import text
from ..results.records import to_json
from ..results.storage import write_whole
from ..studies.summary import Summary
from .terminal import note, open_console, table_of

if TYPE_CHECKING:
    from ..report.summary_page import Plot


def check_page(page: Path | None) -> None:
    """Before the work is done. The ending keeps a slip from overwriting a plan or a table."""
    if page and (page.suffix.lower() not in {".html", ".htm"} or not page.parent.is_dir()):
        raise InputError(f"--report {page}: must be an .html file in a folder that exists")


def print_summary(summary: Summary) -> None:
    console = open_console()
    console.print(text(summary.title), style="bold")
    for part in summary.parts:
        console.print(text(part) if isinstance(part, str) else table_of(part.headings, part.rows, part.text_columns))
    for warning in summary.warnings:
        console.print(Text.assemble(("Warning: ", "yellow"), text(warning)))


def write_page(page: Path, html: str) -> None:
    write_whole(page, html)
    note(f"Report: {text(str(page))}")


def show(
    record: Any, summary: Summary, as_json: bool, page: Path | None = None, plots: "Callable[[], list[Plot]]" = list
) -> None:
    if page:
        from ..report.summary_page import render_page, summary_markup

        write_page(page, render_page(summary.title, summary_markup(summary, plots())))
    if as_json:
        sys.stdout.write(to_json(record))
    else:
        print_summary(summary)
