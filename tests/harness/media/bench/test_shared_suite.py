"""What must hold of loopback, each twin, and with `-m bench` a real radio."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from railber.errors import InputError
from railber.hardware.recordings.opening import open_recording
from railber.harness.media.bench.levels import GainLaw, comfortable_gain_db, range_receiver
from railber.harness.media.bench.radio_path import open_transport
from railber.harness.media.bench.session import open_bench
from railber.harness.media.bench.unpacking import Setting
from railber.harness.media.recording import receiving
from support.plans import BITS_PER_SYMBOL, load_text, make_point, plan_text

EBN0_DB = {"bpsk": 4, "qpsk": 4, "8qam": 6, "16qam": 8}


@pytest.mark.parametrize("modulation", EBN0_DB)
def test_each_modulation_measures_as_in_simulation(medium, modulation, through, assert_as_simulated):
    keys = medium | {"modem__modulation": modulation, "link__ebn0": EBN0_DB[modulation]}
    keys["modem__bit_rate"] = f"{128 * BITS_PER_SYMBOL[modulation]} kbps"
    assert_as_simulated(*through(**keys), **keys)


def test_fading_and_shadowing_keep_their_levels(medium, through, assert_as_simulated):
    keys = medium | {"channel__fading": "rayleigh", "channel__speed": "300 km/h", "channel__shadowing": 6}
    keys |= {"link__ebn0": 12, "stop__bits": 77_000}
    assert_as_simulated(*through(**keys), **keys)


@pytest.mark.parametrize(
    "spreading",
    [
        {"dsss__code": "mseq-31", "modem__modulation": "bpsk"},
        {"fhss__channels": 8, "fhss__spacing": "200 kHz", "fhss__dwell": "2 ms"},
    ],
)
def test_a_spread_signal_passes_below_the_noise(medium, spreading, through, assert_as_simulated):
    keys = medium | spreading | {"link__ebn0": 3, "stop__bits": 9000, "modem__bit_rate": "128 kbps"}
    assert_as_simulated(*through(**keys), **keys)


def test_no_point_scores_samples_of_the_one_before(medium, through):
    results = through(**medium | {"link__ebn0": None, "sweep__link__ebn0": [0, 20, 1, 21], "stop__bits": 9000})
    assert [result.measured.errors > 300 for result in results] == [True, False, True, False]
    assert results[1].measured.errors == results[3].measured.errors == 0


def test_a_capture_is_valid_sigmf_and_gives_the_same_counts(medium, through, tmp_path):
    (result,) = through(**medium, radio__capture="all")
    meta = tmp_path / "captures" / "point-1.sigmf-meta"
    subprocess.run([Path(sys.executable).with_name("sigmf_validate"), meta], check=True)
    again = receiving.measure(load_text(plan_text(**medium)), open_recording(meta, None, None), None, lambda _: None)
    for count in ("bits", "errors", "frames", "frames_lost", "frame_errors", "snr_db"):
        assert getattr(again.result.measured, count) == getattr(result.measured, count)
    document = json.loads(meta.read_text())
    assert document["global"]["railber:plan"]["modem"]["modulation"] == "qpsk"
    assert sum(burst["railber:errors"] for burst in document["annotations"]) == result.measured.errors > 0


def test_gains_take_effect_at_once(radio):
    """This fails if a buffer is stale, a gain is ignored, or automatic gain is left on."""
    point = make_point(**radio)
    with open_bench() as bench:
        transport = open_transport(point, bench.rig_for(point))
        law = GainLaw(transport, point.config.radio.attenuation_db, None)
        tx_db = comfortable_gain_db(law)
        rx_db = range_receiver(law, tx_db, must_hear=True)
        trial = np.full(4000, 0.5, np.complex64)
        settings = [Setting(tx_db, rx_db), Setting(tx_db - 10, rx_db), Setting(tx_db, rx_db - 6)]
        first, *later = (10 * np.log10(transport.probe(trial, setting).trial_gain) for setting in settings)
    assert [first - level for level in later] == pytest.approx([10, 6], abs=1.5)
    assert not transport.faults


def test_a_frequency_out_of_range_is_refused_and_not_clipped(radio, through):
    with pytest.raises(InputError, match=r"radio\.carrier: this \w+ tunes from .* not 20000 MHz"):
        through(**radio, radio__carrier="20 GHz")


def test_a_signal_too_wide_is_refused_with_the_numbers(radio, through):
    with pytest.raises(InputError, match=r"675 MHz wide.* passes [\d.]+ MHz"):
        through(**radio | {"modem__bit_rate": "1000 Mbps"})
