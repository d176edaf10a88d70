import re
import subprocess
import sys
from dataclasses import replace

import pytest

from railber.harness.examples import FOLDER
from railber.models.network import spectrum
from railber.models.propagation import budget
from railber.models.propagation.path_loss import PATH_LOSS_MODELS, two_ray_db
from support.plans import make_point


def test_every_number_is_accounted_for(answer):
    papers = answer("reproduce")["papers"]
    claims = {name: paper["claims"] for name, paper in papers.items()}
    assert all(claim["status"] == "matched" or claim["reason"] for each in claims.values() for claim in each)
    places = [claim["place"] for claim in claims["fra"] + claims["bandara"]]
    assert [places.count(f"Table {name}") for name in ("3", "4", "5", "6", "2(a)", "2(b)")] == [12, 48, 1, 24, 10, 12]
    by_print = {
        claim["printed"]: (claim["status"], claim["computed"]) for claim in claims["rico-garcia"] + claims["bandara"]
    }
    for printed in ("131", "148", "123", "27.24", "11.4", "11.25", "12.97", "15.4", "5.57"):
        assert by_print[printed] == ("matched", pytest.approx(float(printed), rel=0.003))
    assert by_print["19.6"] == ("corrected", pytest.approx(19.1, abs=0.05))
    assert by_print["600"] == ("corrected", pytest.approx(136, abs=0.5))


def test_a_paper_is_called_wrong_only_where_it_is(answer):
    claims = [claim for paper in answer("reproduce")["papers"].values() for claim in paper["claims"]]
    corrected = [claim for claim in claims if claim["status"] == "corrected"]
    assert len(corrected) == 13
    assert not {"Table 2(b)", "Table 3", "Table 4", "Table 5", "Section V"} & {claim["place"] for claim in corrected}
    # What is our own evaluation of an equation is never given as printed.
    equations = [claim for claim in claims if claim["kind"] == "equation"]
    assert all(re.search("[a-zA-Z]", claim["printed"]) and claim["papers_way"] is not None for claim in equations)


def test_the_power_limits_are_those_that_a_budget_warns_of(answer, monkeypatch):
    monkeypatch.setattr(budget, "_ROUNDING_DB", 1.0)
    assert answer("reproduce", "fra", code=1)["counts"]["mismatch"] == 5


@pytest.mark.parametrize(("source", "spread_db"), [("frequency", 11.4), ("terrain", 12.97)])
def test_a_plan_can_take_its_shadowing_from_the_papers_estimates(source, spread_db):
    point = make_point(link__frequency="400 MHz", channel__shadowing_from=source, terrain__roughness="150 m")
    assert point.fading.shadowing_db == pytest.approx(spread_db, abs=0.02)


def test_a_broken_model_is_a_mismatch(railber, monkeypatch):
    broken = replace(PATH_LOSS_MODELS["two-ray"], formula=lambda path: two_ray_db(path) + 0.05)
    monkeypatch.setitem(PATH_LOSS_MODELS, "two-ray", broken)
    assert (railber("reproduce", "rico").code, railber("reproduce", "fra-2016").code) == (1, 0)


def test_a_broken_model_is_not_passed_off_as_a_correction(answer, monkeypatch):
    monkeypatch.setattr(spectrum, "channel_room", lambda band, width, guard: band / width)
    assert answer("reproduce", "fra", code=1)["counts"]["mismatch"] > 0


def test_an_unknown_paper(refusal):
    assert "did you mean 'meyers'" in refusal("reproduce", "myers")


def test_planning_needs_neither_gnu_radio_nor_numba(tmp_path):
    (tmp_path / "s.csv").write_text("distance_km,rssi\n1,-60\n2,-71\n4,-80\n")
    commands = [
        ["predict", "route-valley", "--report", "r.html"],
        ["validate", "ptc-220", "s.csv"],
        ["channels"],
        ["reuse", "route-valley", "--timetable", str(FOLDER / "route-valley-trains.csv")],
        ["handover", "--runs", "2"],
        ["reproduce", "khan"],
    ]
    script = (
        "import sys; sys.modules.update(gnuradio=None, numba=None)\n"
        f"from railber.harness.cli.main import execute\nsys.exit(max(map(execute, {commands!r})))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
