"""Turning a plan into pytest tests, one for each point."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import pytest

from .errors import InputError
from .harness.api import Plannable, as_plan, run
from .harness.results import wording

__all__ = ["plan_tests"]


def plan_tests(
    plan: Plannable,
    *,
    jobs: int | None = None,
    inconclusive: Literal["fail", "skip"] = "fail",
    allow_commands: bool = False,
) -> Callable[..., None]:
    """A parametrised test, which pytest collects once it is bound to a name: `test_link = plan_tests("link.toml")`.

    Each test measures its own point alone, and gets the counts that a run of the whole plan would.
    """
    if inconclusive not in ("fail", "skip"):
        raise InputError(f'inconclusive: must be "fail" or "skip", not {inconclusive!r}')
    loaded = as_plan(plan)
    names = [point.label or loaded.name for point in loaded.points]

    # As a static method it may be bound in a class too.
    @staticmethod  # type: ignore[misc]
    @pytest.mark.parametrize("index", range(len(names)), ids=names)
    def test_point(index: int) -> None:
        (result,) = run(
            replace(loaded, points=[loaded.points[index]], coverage=None), jobs=jobs, allow_commands=allow_commands
        ).points
        print(result.reason, wording.answers(result), *result.predicted.warnings, sep="\n")
        if result.verdict == "fail":
            pytest.fail(result.reason, pytrace=False)
        if result.verdict == "inconclusive":
            if inconclusive == "skip":
                pytest.skip(result.reason)
            pytest.fail(f"Inconclusive: {result.reason}", pytrace=False)

    return test_point
