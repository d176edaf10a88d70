import json
import math
import re
import shutil
from pathlib import Path

import pytest

import railber

DOCS = Path(__file__).parents[3] / "docs" / "companion.md"


def gaussian_tail(deviations):
    return math.erfc(deviations / math.sqrt(2)) / 2


def psk(ebn0):
    return gaussian_tail(math.sqrt(2 * ebn0))


def psk_in_rayleigh_fading(ebn0):
    return (1 - math.sqrt(ebn0 / (1 + ebn0))) / 2


def qam_16(ebn0):
    step = math.sqrt(0.8 * ebn0)
    return (3 * gaussian_tail(step) + 2 * gaussian_tail(3 * step) - gaussian_tail(5 * step)) / 4


def point_of(flowgraph):
    plan, settings = re.findall(r"id: variable\n  parameters:\n    value: '\"(.*?)(?:; )?\"", flowgraph.read_text())
    return railber.load_plan(plan, settings.split(";")).points[0]


HEADLESS = {
    "psk_220": (psk_in_rayleigh_fading, 220, (False, False)),
    "qam_400": (qam_16, 400, (False, False)),
    "dsss_2400": (psk, 2412, (True, False)),
    "fhss_2400": (psk, 2412, (False, True)),
}


def test_every_example_compiles_and_is_documented(desk):
    names = {path.stem for path in desk.flowgraphs.glob("*.grc")}
    assert names == {*HEADLESS, "live_220"} == {path.stem for path in desk.flowgraphs.glob("*.py")}
    assert names == set(re.findall(r"^\| `(\w+)\.grc`", DOCS.read_text(), re.MULTILINE))


@pytest.mark.parametrize("name", HEADLESS)
def test_a_headless_flowgraph_ends_on_theory(desk, name):
    formula, frequency_mhz, spreads_and_hops = HEADLESS[name]
    point = point_of(desk.flowgraphs / f"{name}.grc")
    assert point.config.link.frequency_hz == frequency_mhz * 1e6
    assert spreads_and_hops == (len(point.modem.code) > 1, point.modem.hopping is not None)
    errors, bits, low, high = desk.ber(f"{name}.py")
    standard_error = (high - low) / (2 * 1.96)
    assert errors > 300
    assert abs(errors / bits - formula(10 ** (point.ebn0_db / 10))) < 4 * standard_error


def test_a_dead_link_reads_one_half_and_fails(desk):
    done = desk.run(desk.python, "qam_400.py", "--frames", 40, "--overrides", "channel.unmodelled_loss=60")
    assert done.returncode == 1
    assert "BER 5.00e-01" in done.stdout
    assert "40 of 40 frames lost" in done.stdout


LIVE = """
from PyQt5 import Qt
import live_220
application = Qt.QApplication([])
flowgraph = live_220.live_220()
live_220.snippets_main_after_init(flowgraph)
flowgraph.set_distance_km(20)
flowgraph.set_speed_km_h(360)
predicted = flowgraph.emulator.predicted()
print(predicted.ebn0_db, predicted.doppler_hz)
"""


def test_the_live_view_builds_and_its_sliders_move_the_channel(desk):
    done = desk.run(desk.python, "-c", LIVE, QT_QPA_PLATFORM="offscreen")
    assert done.returncode == 0, done.stderr
    ebn0_db, doppler_hz = map(float, done.stdout.splitlines()[-1].split())
    assert ebn0_db == pytest.approx(point_of(desk.flowgraphs / "psk_220.grc").ebn0_db)
    assert doppler_hz == pytest.approx(100 * 220e6 / 299792458)


@pytest.mark.parametrize(
    ("change", "cause"), [({"python": "3.7"}, "Python 3.7"), ({"packages": "/no/such/folder"}, "no longer installed")]
)
def test_a_stale_installation_says_how_to_mend_it(desk, tmp_path, change, cause):
    folder = shutil.copytree(next(desk.home.rglob("railber_blocks.py")).parent, tmp_path / "blocks")
    note = folder / "environment.json"
    note.write_text(json.dumps(json.loads(note.read_text()) | change))
    done = desk.run(desk.python, "-c", "import railber_blocks; railber_blocks.Receiver", folder=folder)
    assert done.returncode == 1
    assert cause in done.stderr
    assert "railber companion" in done.stderr
