"""`railber reproduce`: every claim of the chosen papers."""

from collections import Counter
from dataclasses import dataclass
from typing import get_args

from ....models.keys.fields import OneOf
from ...report.page import Listing, Summary
from ...results.records import PLANNING_FORMAT
from . import bandara, fra, khan, meyers, rico_garcia
from .claims import Claim, Status

PAPERS = {"fra": fra, "bandara": bandara, "meyers": meyers, "rico-garcia": rico_garcia, "khan": khan}


@dataclass(frozen=True)
class Paper:
    title: str
    claims: list[Claim]


@dataclass(frozen=True)
class Reproduction:
    counts: dict[str, int]
    papers: dict[str, Paper]
    format: int = PLANNING_FORMAT


def reproduce(name: str | None) -> Reproduction:
    """Check the claims of one paper, or of all. `name` may be cut short or run on, as in rico or fra-2016."""
    names = list(PAPERS)
    if name is not None:
        alike = [each for each in PAPERS if len(name) > 2 and each.startswith(name.lower().split("-")[0])]
        names = alike if len(alike) == 1 else [OneOf(PAPERS)(name)]
    papers = {each: Paper(PAPERS[each].TITLE, list(PAPERS[each].claims())) for each in names}
    counts = Counter(claim.status for paper in papers.values() for claim in paper.claims)
    return Reproduction({status: counts[status] for status in get_args(Status)}, papers)


def summarise_reproduction(found: Reproduction) -> Summary:
    def number(value: float | None) -> str:
        return "" if value is None else f"{value:.6g}"

    parts: list[str | Listing] = []
    for paper in found.papers.values():
        notes = list(dict.fromkeys(claim.reason for claim in paper.claims if claim.reason))
        rows = [
            [
                claim.place,
                claim.subject,
                claim.status,
                claim.printed,
                number(claim.papers_way),
                number(claim.computed),
                f"[{notes.index(claim.reason) + 1}]" if claim.reason else "",
            ]
            for claim in paper.claims
        ]
        headings = ["Place", "Subject", "Outcome", "Printed", "Paper's way", "railber", "Note"]
        parts += ["", paper.title, Listing(headings, rows, 3), *(f"[{at}] {note}" for at, note in enumerate(notes, 1))]
    totals = ", ".join(f"{count} {status}" for status, count in found.counts.items())
    return Summary("The source papers, reproduced", [*parts, "", f"In all: {totals}."])
