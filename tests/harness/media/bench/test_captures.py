import json
from pathlib import Path

from support.plans import read_point, write_plan


def test_failed_bursts_are_kept_and_are_not_taken_for_the_links_ber(railber):
    write_plan(link__ebn0=8.5, stop__bits=200_000, radio__capture="failed")
    for _ in range(2):
        railber("run", "plan.toml", "-o", "out")
    assert sorted(path.stem for path in Path("out/captures").iterdir()) == ["point-1"] * 2 + ["point-1-2"] * 2
    run, meta = read_point("out"), Path("out/captures/point-1.sigmf-meta")
    bursts = json.loads(meta.read_text())["annotations"]
    assert 0 < len(bursts) < run["measured"]["trials"]

    assert railber("receive", "plan.toml", meta, "-o", "again").code == 3
    assert read_point("again")["measured"]["errors"] == run["measured"]["errors"]
    other = railber("receive", "plan.toml", meta, "--set", "modem.modulation=16qam")
    assert (other.code, "not the ones that this plan makes" in other.err) == (2, True)


def test_the_shipped_burst_capture_still_gives_its_counts(railber):
    folder = Path(__file__).parents[4] / "captures"
    (burst,) = json.loads((folder / "bursts.sigmf-meta").read_text())["annotations"]
    railber("receive", folder / "plan.toml", folder / "bursts", "--set", "link.ebn0=12", "-o", "out")
    measured = read_point("out")["measured"]
    assert (measured["bits"], measured["errors"]) == (burst["railber:bits"], 0)
