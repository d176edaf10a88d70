import gzip
import tempfile
from pathlib import Path

import numpy as np
import pytest
from scipy import io

from railber.errors import InputError
from railber.hardware.recordings.opening import open_recording, read_name
from support.containers import CONTAINERS, TAG, wav_head
from support.outside_channel import gaussian

SAMPLES = 0.1 * gaussian(np.random.default_rng(1), 3001)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))


def opened(kind):
    name, *options = CONTAINERS[kind](SAMPLES, 48_000)
    return open_recording(Path(name), "sc16" if "--format" in options else None, 48_000 if options else None)


@pytest.mark.parametrize("kind", CONTAINERS)
def test_every_container_gives_the_samples_and_notes_any_repair(kind):
    recording = opened(kind)
    np.testing.assert_allclose(np.concatenate(list(recording.chunks())), SAMPLES, atol=3e-5)
    assert recording.sample_rate_hz == 48_000
    assert bool(recording.notes) == (kind in {"wav-unfinished", "wav-streamed", "wav-understated", "gqrx"})
    del recording
    assert not list(Path("scratch").iterdir())


@pytest.mark.parametrize("kind", CONTAINERS)
def test_a_damaged_container_is_read_or_refused_by_name(kind):
    path, random = opened(kind).path, np.random.default_rng(2)
    whole = path.read_bytes()
    for _ in range(40):
        data = bytearray(whole[: random.integers(1, 400) if random.random() < 0.3 else None])
        data[random.integers(min(len(data), 200))] = random.integers(256)
        path.write_bytes(data)
        try:
            recording = open_recording(path, None, 48_000)
            assert sum(map(len, recording.chunks())) == recording.length
        except InputError as error:
            assert str(error).startswith(str(path))


@pytest.mark.parametrize("head", [{}, {"magic": b"RF64"}, {"magic": b"riff"}])
@pytest.mark.parametrize("saturated", [False, True])
def test_a_wav_past_4_gib_is_read_to_its_end(head, saturated):
    size = 2**33 + 4000
    with Path("x.wav").open("wb") as file:
        file.write(wav_head(48_000, 2**32 - 1 if saturated else size, **head))
        file.truncate(file.seek(size, 1))
        file.write(TAG * (head.get("magic") != b"riff"))
    assert open_recording(Path("x.wav")).length == size // 4


def test_a_file_meta_sink_that_was_never_closed_is_read_to_its_end():
    path = opened("file-meta").path
    data = path.read_bytes()
    size = data.rindex(b"bytes") + 6
    path.write_bytes(data[:size] + bytes(8) + data[size + 8 :])
    assert open_recording(path).length == len(SAMPLES)


def test_what_cannot_be_read_safely_is_refused():
    whole = opened("wav-16").path.read_bytes()
    Path("joined.wav").write_bytes(whole * 2)
    Path("cut.wav").write_bytes(whole[:4044])
    Path("bomb.sigmf.gz").write_bytes(gzip.compress(bytes(1 << 20)) * 100_000)
    np.save("real.npy", SAMPLES.real)
    np.save("pickle.npy", np.array([{}]))
    io.savemat("two.mat", {"tx": SAMPLES, "rx": SAMPLES})
    causes = {"joined.wav": "end to end", "cut.wav": "--format", "bomb.sigmf.gz": "100 times", "two.mat": "tx, rx"}
    for name, cause in (causes | {"real.npy": "columns of I and Q", "pickle.npy": "not an array of numbers"}).items():
        with pytest.raises(InputError, match=cause):
            open_recording(Path(name), None, 48_000)
    assert open_recording(Path("cut.wav"), "ci16").length == 1000


@pytest.mark.parametrize(
    ("name", "frequency_hz", "rate_hz"),
    [
        ("gqrx_20240301_101500_220112500_1800000_fc.raw", 220_112_500, 1.8e6),
        ("SDRSharp_20240301_101500Z_220112500Hz_IQ.wav", 220_112_500, None),
        ("HDSDR_20240301_101500Z_220112kHz_RF.wav", 220_112_000, None),
        ("baseband_220112500Hz_10-15-00_01-03-2024.wav", 220_112_500, None),
        ("g001_433.92M_250k.cu8", 433.92e6, 250e3),
        ("yard-220.5MHz-2MSps.cs8", 220.5e6, 2e6),
        ("from_220MHz_to_222MHz.cf32", None, None),
    ],
)
def test_a_name_gives_the_frequency_and_rate(name, frequency_hz, rate_hz):
    assert read_name(name)[:2] == (frequency_hz, rate_hz)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("kind", ["complex128", "complex64", "int16", "float64", "uint8"])
@pytest.mark.parametrize("turned", [False, True])
def test_a_matlab_variable_is_streamed_as_scipy_would_load_it(tmp_path, packed, kind, turned):
    pairs = np.random.default_rng(1).integers(0, 200, (150_001, 2))
    array = (pairs @ [[1], [1j]] if "complex" in kind else pairs).astype(kind)
    variables = {"note": "odd", "a": [1, 2, 3], "a_long_name": array.T if turned else array, "fs": 48e3}
    io.savemat(path := tmp_path / "x.mat", variables, do_compression=packed)
    recording = open_recording(path)
    expected = {"int16": pairs / 2**15, "uint8": (pairs - 127.5) / 128}.get(kind, pairs) @ [1, 1j]
    assert recording.sample_rate_hz == 48e3
    assert np.array_equal(np.concatenate([*recording.chunks()]), expected)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="cut off"):
        open_recording(path, None, 48e3)


def test_a_matlab_file_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("railber.hardware.recordings.compressed._FREE_BYTES", 1 << 20)
    io.savemat(tmp_path / "x.mat", {"iq": np.zeros(1 << 20, complex)}, do_compression=True)
    with pytest.raises(InputError, match="unpacks to over"):
        open_recording(tmp_path / "x.mat", None, 48e3)
