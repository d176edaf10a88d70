import hashlib
import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from railber.errors import InputError
from railber.hardware.recordings.opening import open_recording
from railber.hardware.recordings.spectra import PowerMeter
from support.outside_channel import gaussian, write_samples

VALUES = np.array([0.5, -0.25, 0.0, 0.75, -1.0, 0.125])
SAMPLES = VALUES[::2] + 1j * VALUES[1::2]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_pair(data, fields=None, captures=(), annotations=()):
    Path("x.sigmf-data").write_bytes(data)
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 1000, **(fields or {})}
    Path("x.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures, "annotations": annotations}))


def read(path, *options):
    return np.concatenate(list(open_recording(Path(path), *options).chunks()))


def encode(component):
    kind = np.dtype(component)
    scale = 1 if kind.kind == "f" else 2 ** (8 * kind.itemsize - 1)
    return ((VALUES + (kind.kind == "u")) * scale).astype(kind)


@pytest.mark.parametrize("order", ["_le", "_be"])
@pytest.mark.parametrize("name", ["f32", "f64", "i32", "i16", "u32", "u16", "i8", "u8"])
def test_every_complex_type(name, order):
    component = f"{'<' if order == '_le' else '>'}{name[0]}{int(name[1:]) // 8}"
    write_pair(encode(component).tobytes(), {"core:datatype": f"c{name}{order * (name[1:] != '8')}"})
    assert np.allclose(read("x"), SAMPLES, atol=0.006 if name == "u8" else 1e-4)


def test_every_way_to_name_a_recording():
    write_pair(encode("<f4").tobytes())
    with tarfile.open("packed.sigmf", "w") as archive:
        for suffix in ("meta", "data"):
            archive.add(f"x.sigmf-{suffix}", f"deep/er/x.sigmf-{suffix}")
    wavfile.write("x.wav", 1000, encode("<i2").reshape(-1, 2))
    encode("<i2").tofile("x.iq")
    for path in ("x", "x.sigmf-meta", "x.sigmf-data", "packed.sigmf", "packed", "x.wav"):
        assert np.array_equal(read(path), SAMPLES)
    assert np.array_equal(read("x.iq", "ci16", 1000), SAMPLES)


def test_header_and_trailing_bytes_are_skipped():
    data = encode("<f4").tobytes()
    captures = [{"core:sample_start": 0, "core:header_bytes": 3}, {"core:sample_start": 2, "core:header_bytes": 5}]
    write_pair(b"abc" + data[:16] + b"defgh" + data[16:] + b"ij", {"core:trailing_bytes": 2}, captures)
    assert np.array_equal(read("x"), SAMPLES)


@pytest.mark.parametrize(
    ("data", "fields", "cause"),
    [
        (bytes(21), {}, "cut off"),
        (b"", {}, "no samples"),
        (bytes(24), {"core:sha512": hashlib.sha512(bytes(32)).hexdigest()}, "sha512"),
        (bytes(24), {"railber:frames": 9, "railber:frames_duration_s": 1}, "cut off"),
        (bytes(24), {"railber:format": 2}, "upgrade"),
        (bytes(24), {"core:datatype": "rf32_le"}, "real samples"),
        (bytes(24), {"core:datatype": "cf32"}, "byte order"),
        (bytes(24), {"core:sample_rate": None}, "--sample-rate"),
        (bytes(24), {"core:sample_rate": float("nan")}, "core:sample_rate"),
        (bytes(32), {"core:num_channels": 2}, "2 interleaved"),
        (bytes(24), {"core:dataset": "../x.bin"}, "bare file name"),
        (np.array([0, 0, np.nan, 0], "<f4").tobytes(), {}, "sample 1 is"),
    ],
)
def test_an_unusable_recording_is_refused_by_name(data, fields, cause):
    write_pair(data, fields)
    with pytest.raises(InputError, match=cause):
        read("x")


def test_metadata_in_a_code_page_is_refused_by_name():
    write_pair(bytes(8), {"core:description": "Gare"})
    Path("x.sigmf-meta").write_text(Path("x.sigmf-meta").read_text().replace("Gare", "Dépôt"), encoding="cp1252")
    with pytest.raises(InputError, match="not UTF-8"):
        read("x")


@pytest.mark.parametrize("name", ["x.wav", "x.sigmf"])
def test_a_cut_off_container_is_refused(name):
    write_pair(bytes(80_000))
    wavfile.write("x.wav", 1000, np.zeros((20_000, 2), "<i2"))
    with tarfile.open("x.sigmf", "w") as archive:
        archive.add("x.sigmf-meta")
        archive.add("x.sigmf-data")
    Path(name).write_bytes(Path(name).read_bytes()[:40_044])
    with pytest.raises(InputError, match="cut off"):
        read(name)


def test_active_power_leaves_out_silence_and_a_noise_floor():
    random = np.random.default_rng(1)
    burst = 3 * np.exp(2j * np.pi * random.random(8000))
    write_samples("x", np.concatenate([np.zeros(80_000), burst, 0.01 * gaussian(random, 200_000), burst]), 1000)
    assert PowerMeter(8, open_recording(Path("x")).chunks()).power == pytest.approx(9, rel=1e-3)


def test_other_peoples_sigmf(outside_data):
    recording = open_recording(outside_data / "sigmf" / "dmr_call_48k")
    assert (recording.length, recording.sample_rate_hz, recording.frequency_hz) == (81_600, 48_000, 446_006_250)
    for name in ("libsigmf_example", "ntia_sensor", "sdrangel_pluto"):
        with pytest.raises(InputError, match="no samples"):
            open_recording(outside_data / "sigmf" / name)


@pytest.mark.parametrize(
    ("optional", "second", "message"),
    [
        (False, {}, "needs the SigMF extension 'packed'"),
        (True, {"core:frequency": 2e8}, "is retuned at sample 2"),
        (True, {"core:global_index": 60}, "has a gap at sample 2"),
        (True, {"core:frequency": 1e8, "core:global_index": 52}, None),
    ],
)
def test_only_one_stretch_of_samples_that_railber_understands_is_read(optional, second, message):
    extensions = [{"name": "packed", "optional": optional}, {"name": "antenna", "optional": False}]
    first = {"core:sample_start": 0, "core:frequency": 1e8, "core:global_index": 50}
    write_pair(
        SAMPLES.astype("<c8").tobytes(), {"core:extensions": extensions}, [first, {"core:sample_start": 2} | second]
    )
    if message is None:
        assert open_recording(Path("x"), None, None).length == 3
        return
    with pytest.raises(InputError, match=message):
        open_recording(Path("x"), None, None)
