"""The tutorial's commands run as they are written, and give the figures that it quotes."""

import json
import re
import shlex
from pathlib import Path

import pytest

from support.plans import read_point

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text()


def blocks(kind):
    return re.findall(rf"```{kind}\n(.*?)```", PAGE, re.DOTALL)


def test_the_tutorial(railber, twin_of):
    Path("line.toml").write_text(*blocks("toml"))
    Path("drive.csv").write_text(*blocks("csv"))
    script = "".join(blocks("sh")).replace("\\\n", "")
    script = script.replace("ip:127.0.0.1:30431", twin_of("pluto").keys["radio__address"])
    outcomes = [railber(*shlex.split(line)[1:]) for line in script.splitlines() if not line.endswith("&")]
    assert [outcome.code for outcome in outcomes] == [0] * 6
    printed = "".join(outcome.out for outcome in outcomes)
    assert all(figure in printed for figure in ("-85.5", "32.6", "3.01e-04", "+5.5", "14.3", "3.11 dB", "14.0"))
    (limit,) = json.loads(Path("range/find.json").read_text())["points"]
    assert limit["measured"] == pytest.approx(14e3, rel=0.07)
    assert read_point("bench")["predicted"]["margin_db"] == pytest.approx(4, abs=0.3)
