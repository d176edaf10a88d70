from pathlib import Path

import pytest

from railber.errors import InputError
from railber.harness.cli.install import doctor
from railber.harness.install import diagnose_images, diagnose_library, diagnose_udev
from support.plans import write_plan

STEPS = ["Library", "Radio", "Ranges", "Tuning", "Rate", "Loop", "Mute"]


@pytest.fixture
def examine(tmp_path, monkeypatch, capfd, quick):
    """Gives the exit code, and the lines by their subjects."""
    monkeypatch.chdir(tmp_path)

    def run(*options, **keys):
        code = doctor.main([str(write_plan(**quick | keys)), *options], standalone_mode=False)
        return code, {line[8:].partition(":")[0]: line for line in capfd.readouterr().out.splitlines()}

    return run


@pytest.mark.parametrize(("kind", "options"), [("pluto", ["--variant", "old-firmware"]), ("usrp", [])])
def test_a_sound_radio_passes_at_a_low_level(kind, options, new_twin, examine):
    twin = new_twin(kind, *options)
    code, lines = examine("-o", "seen.txt", **twin.keys)
    assert (code, list(lines)) == (0, STEPS), lines
    assert ("firmware: v0.29" in lines["Radio"]) == (kind == "pluto")
    assert all(words in Path("seen.txt").read_text() for words in (*lines.values(), twin.address))
    assert max(event["peak_dbm"] for event in twin.events("received")) < -60
    assert twin.is_muted()


def test_two_radios_with_crystals_apart_pass(new_twin, examine):
    twin = new_twin("usrp", "--cabled-to", "pluto", "--crystal-error", "40")
    code, lines = examine(**twin.keys)
    assert code == 0, lines
    assert float(lines["Loop"].split()[-3]) == pytest.approx(16_000, rel=0.01)
    assert twin.is_muted()


@pytest.mark.parametrize(
    ("true_db", "options", "keys", "step", "fix"),
    [
        (0, [], {"radio__attenuation": 70}, "Loop", "attenuators"),
        (300, [], {"radio__attenuation": 40}, "Loop", "check the cable"),
        (40, ["--fault", "overflow", "--fault-at", "3"], {}, "Loop", "overflow 1"),
        (40, ["--variant", "no-images"], {}, "Radio", "uhd_images_downloader"),
        (40, [], {"radio__carrier": "20 GHz"}, "Tuning", "set radio.carrier"),
    ],
)
def test_each_failure_names_its_fix_and_harms_nothing(true_db, options, keys, step, fix, new_twin, examine):
    twin = new_twin("usrp", *options, attenuation=true_db)
    code, lines = examine(**twin.keys | keys)
    assert (code, list(lines)[-1]) == (4, step)
    assert lines[step].startswith("PROBLEM")
    assert fix in lines[step]
    assert all(event["peak_dbm"] < -18 for event in twin.events("received"))
    assert bool(twin.events("burst")) == (step == "Loop")
    assert twin.is_muted()


def test_the_loop_is_no_stronger_than_the_plan_and_its_mute_is_still_heard(twin_of, examine):
    twin = twin_of("usrp")
    before = len(twin.events("burst"))
    budget = {"link__ebn0": None, "link__path_loss": "free-space", "link__distance": "1 m", "link__noise_figure": 5}
    code, lines = examine(**twin.keys, **budget, radio__noise="none", link__tx_power="-70 dBm")
    assert code == 0, lines
    assert max(event["output_dbm"] for event in twin.events("burst")[before:]) < -57  # At full scale, 12 dB up.


def test_a_mute_that_does_nothing_is_heard(new_twin, examine, monkeypatch):
    monkeypatch.setattr("railber.hardware.radios.pluto.Pluto.mute", lambda _: None)
    code, lines = examine(**new_twin("pluto").keys)
    assert code == 4
    assert lines["Mute"].startswith("PROBLEM Mute: a tone fell by only")


def test_nothing_is_sent_for_an_unsafe_plan_or_from_an_antenna(twin_of, examine):
    twin = twin_of("pluto")
    before = len(twin.events("burst"))
    with pytest.raises(InputError, match="could damage"):
        examine(**twin.keys | {"radio__attenuation": 3})
    with pytest.raises(InputError, match="names no radio"):
        examine()
    with pytest.raises(InputError, match="choose another name"):
        examine("-o", "plan.toml", **twin.keys)
    code, lines = examine(**twin.keys, radio__noise="none", radio__radiate=True)
    assert (code, "NOT TRIED" in lines["Loop"], len(twin.events("burst"))) == (0, True, before)


def test_a_numpy_mismatch_in_uhd_is_named(tmp_path, monkeypatch):
    (tmp_path / "uhd.py").write_text("raise ImportError('numpy.core.multiarray failed to import')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    finding = diagnose_library("usrp")
    assert not finding.healthy
    assert finding.detail.startswith("NumPy mismatch: UHD")
    assert "python3-uhd" not in finding.detail


def test_images_are_looked_for_where_uhd_looks(tmp_path, monkeypatch):
    if diagnose_images().healthy:
        pytest.skip("UHD's images are installed, and cannot be hidden from it")
    monkeypatch.setenv("UHD_IMAGES_DIR", str(tmp_path))
    (tmp_path / "usrp_b200_fw.hex").touch()
    assert "uhd_images_downloader" in diagnose_images().detail
    (tmp_path / "usrp_b210_fpga.bin").touch()
    assert diagnose_images().healthy


@pytest.mark.parametrize(
    ("device", "rule", "works"),
    [
        ("usrp", 'ATTRS{idVendor}=="2500", MODE:="0666"', True),
        ("usrp", '# ATTRS{idVendor}=="2500", MODE:="0666"', False),
        ("pluto", 'ATTRS{idVendor}=="2500", MODE:="0666"', False),
        ("pluto", 'ATTRS{idVendor}=="0456", MODE:="0666"', True),
        ("pluto", 'PROGRAM=="/absent/iio_info -S usb", MODE="666"', False),
    ],
)
def test_udev_rules_are_read(device, rule, works, tmp_path):
    (tmp_path / "60-radio.rules").write_text(rule)
    assert diagnose_udev(device, [tmp_path]).healthy == works
