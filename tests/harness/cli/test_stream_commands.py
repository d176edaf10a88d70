import io
import os
import select
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr

from railber.blocks import BerCounter
from support.patterns import pattern
from support.plans import read_point, write_plan

BARE = {"modem__modulation": None, "link__ebn0": None, "frame__pattern": "prbs15", "verdict__target_ber": 1e-2}


def text(bits, between="", line=80):
    digits = "".join(map(str, bits))
    return "\r\n".join(between.join(digits[start : start + line]) for start in range(0, len(digits), line))


WRITERS = {
    "bytes": lambda bits: bits.tobytes(),
    "text": lambda bits: text(bits).encode(),
    "a column": lambda bits: text(bits, line=1).encode("utf-8-sig"),
    "windows": lambda bits: text(bits, ", ").encode("utf-16"),
    "packed": lambda bits: np.packbits(bits).tobytes(),
}


@pytest.fixture
def heard():
    bits = pattern("prbs15", 30_003, np.random.default_rng(1)) ^ 1
    bits[500::1000] ^= 1
    return bits


@pytest.mark.parametrize("kind", WRITERS)
def test_count_reads_each_kind_of_file(answer, heard, kind):
    Path("bits").write_bytes(WRITERS[kind](heard))
    (point,) = answer("count", write_plan(**BARE, verdict__error_burst=1), "bits", *["--packed"] * (kind == "packed"))[
        "points"
    ]
    measured = point["measured"]
    assert (measured["errors"], measured["slips"], measured["inverted"], point["target"]) == (30, 0, True, "met")
    assert 0 <= measured["bits"] - len(heard) <= 5 * (kind == "packed")


def test_count_takes_standard_input_and_holds_it_to_theory(railber, heard, monkeypatch):
    bits = np.concatenate([np.ones(777, np.uint8), np.delete(heard, 9000)])
    for ebn0, code in ((6.8, 0), (10, 1)):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(bits.tobytes())))
        outcome = railber("count", write_plan(frame__pattern="prbs15", link__ebn0=ebn0), "-", "-o", ebn0)
        assert (outcome.code, "1 slips; inverted" in outcome.out, "before the first lock" in outcome.out) == (
            code,
            1,
            1,
        )
    assert "Pattern sync" in Path("10/report.html").read_text()


def test_count_names_the_wrong_pattern_and_passes_no_rubbish(railber, heard):
    plan = write_plan(**BARE | {"frame__pattern": "prbs23", "verdict__target_ber": 0.4})
    for number, (bits, words) in enumerate([(heard, "are prbs15"), (heard * 0, "never locked")]):
        bits.tofile("bits")
        assert railber("count", plan, "bits", "-o", number).code == 1
        assert words in read_point(str(number))["reason"]


@pytest.mark.parametrize(
    ("data", "flags", "words"),
    [
        (b"", [], "holds no bits"),
        (b"0101\n0121", [], "byte 7 is '2'"),
        (bytes([1, 0, 200]), [], "add --packed"),
        (bytes([0, 1] * 99), ["--packed"], "drop --packed"),
    ],
)
def test_count_refuses_what_is_not_bits(refusal, data, flags, words):
    Path("bits").write_bytes(data)
    assert words in refusal("count", write_plan(**BARE), "bits", "-o", "run", *flags)
    assert not Path("run").exists()


def test_the_counter_block_takes_any_receivers_bits(railber, heard):
    bits = np.concatenate([np.zeros(100, np.uint8), np.delete(heard, [9000, 9001])])
    plan = write_plan(frame__pattern="prbs15", frame__payload_size=1000)
    for frames, bits_due, errors in ((0, 30_003, 31), (40, 40_000, 31 + 4999)):
        flowgraph, counter, sink = gr.top_block(), BerCounter(plan, frames=frames), blocks.vector_sink_f()
        flowgraph.connect(blocks.vector_source_b(bits.tolist()), counter, sink)
        flowgraph.run()
        measured = counter.result().measured
        assert (measured.bits, measured.errors, measured.slips) == (bits_due, errors, 1)
        assert sink.data()[-1] == pytest.approx(1e-3, rel=0.1)


PIPE = ["-", "-o", "-", "--format", "cf32", "--sample-rate", "64 kHz"]


def piped(railber, monkeypatch, samples, *more):
    output = io.BytesIO()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(samples.astype("<c8").tobytes())))
        patch.setattr(sys, "stdout", io.TextIOWrapper(output))
        outcome = railber("emulate", "plan.toml", *PIPE, *more)
        return outcome, np.frombuffer(output.getvalue(), "<c8")


def test_a_pipe_sets_the_noise_by_the_signal_whatever_comes_before_it(railber, monkeypatch):
    write_plan(link__ebn0=10)
    random = np.random.default_rng(1)
    samples = np.concatenate([1e-6 * random.standard_normal(50_000), 0.02 * np.exp(2j * random.random(100_000))])
    outcome, output = piped(railber, monkeypatch, samples)
    assert (outcome.code, len(output)) == (0, len(samples))
    # Two samples to a bit.
    assert np.var((output - samples)[50_000:]) == pytest.approx(0.02**2 * 2 / 10, rel=0.015)
    assert np.var(piped(railber, monkeypatch, samples, "--input-power", 1)[1][:50_000]) == pytest.approx(0.2, rel=0.02)
    assert "NaN" in piped(railber, monkeypatch, np.append(samples, np.nan))[0].err


def test_a_pipe_gives_what_a_file_does(railber, monkeypatch):
    write_plan(channel__fading="rayleigh", channel__speed="100 mph", channel__clock_offset=50)
    samples = np.exp(6j * np.random.default_rng(1).random(70_001)).astype("<c8")
    samples.tofile("sent.cf32")
    railber("emulate", "plan.toml", "sent.cf32", "--sample-rate", "64 kHz", "-o", "heard")
    assert piped(railber, monkeypatch, samples)[1] == pytest.approx(np.fromfile("heard.sigmf-data", "<c8"), abs=1e-4)


def test_a_pipe_flows_before_its_input_ends_and_stops_quietly_when_its_reader_does(railber):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(
        [sys.executable, "-m", "railber", "emulate", write_plan(), *PIPE], bufsize=0, **pipes
    ) as process:
        block = np.ones(4096, "<c8").tobytes()
        process.stdin.write(4 * block)
        assert select.select([process.stdout], [], [], 120)[0]
        assert os.read(process.stdout.fileno(), 8)
        process.stdout.close()
        process.stdin.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
