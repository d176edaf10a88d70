import gc
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import blocks, gr

import railber
from railber.blocks import BerCounter, Channel, Demodulator, Modulator, PatternSource

PLAN = {"link": {"frequency": "400 MHz", "ebn0": "25 dB"}, "modem": {"modulation": "qpsk", "bit_rate": "32 kbps"}}


def run(*line):
    def build():
        flowgraph = gr.top_block()
        flowgraph.connect(*(make() for make in line[:-1]), line[-1])
        return flowgraph

    flowgraph = build()
    gc.collect()
    flowgraph.run()
    return line[-1]


@pytest.mark.parametrize("more", [{}, {"fhss": {"channels": 4}}, {"dsss": {"code": "barker-11"}}], ids=str)
def test_a_users_bits_come_through_unchanged_with_a_tag_on_each_frame(more):
    plan, bits = PLAN | more, np.random.default_rng(1).integers(2, size=30 * 1216 - 100).tolist()
    sink = run(
        lambda: blocks.vector_source_b(bits),
        lambda: Modulator(plan),
        lambda: Channel(plan),
        lambda: blocks.multiply_const_cc(0.01j),
        lambda: Demodulator(plan),
        blocks.vector_sink_b(),
    )
    assert list(sink.data()) == bits + [0] * 100
    tags = [(str(tag.key), tag.offset, int(str(tag.value))) for tag in sink.tags()]
    assert tags == [("frame", 1216 * number, number) for number in range(30)]


def test_the_counter_takes_bits_and_a_plan_may_be_loaded_first():
    plan = railber.load_plan(PLAN, {"link.ebn0": 5})
    line = [lambda: PatternSource(plan, frames=200), lambda: Modulator(plan), lambda: Channel(plan, speed_m_s=0)]
    result = run(*line, lambda: Demodulator(plan), BerCounter(plan)).result()
    assert (result.agreement, result.measured.bits) == ("pass", 200 * 1216)


def test_frames_that_the_demodulator_loses_are_counted():
    samples = np.array(
        run(lambda: PatternSource(PLAN, frames=60), lambda: Modulator(PLAN), blocks.vector_sink_c()).data()
    )
    samples[len(samples) // 3 : len(samples) // 2] = 0
    line = [lambda: blocks.vector_source_c(samples), lambda: Channel(PLAN), lambda: Demodulator(PLAN)]
    measured = run(*line, BerCounter(PLAN)).result().measured
    assert measured.bits == 60 * 1216
    assert measured.ber == pytest.approx(0.5 / 6, abs=0.015)


def test_a_modulator_given_packed_bytes_says_so(capfd):
    assert not run(lambda: blocks.vector_source_b([0, 1, 200]), lambda: Modulator(PLAN), blocks.vector_sink_c()).data()
    assert "one bit a byte" in capfd.readouterr().err


def test_blocks_outlive_the_function_that_made_them():
    script = f"""
import gc
from gnuradio import gr
from railber.harness.blocks.link_blocks import BerCounter, ChannelEmulator, Receiver, Transmitter
def build(plan={PLAN!r}):
    flowgraph = gr.top_block()
    flowgraph.connect(Transmitter(plan, frames=3), ChannelEmulator(plan), Receiver(plan), BerCounter(plan, frames=3))
    return flowgraph
flowgraph = build()
gc.collect()
flowgraph.run()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, "0 errors in 3,648 bits" in done.stdout) == (0, True), done.stderr


def test_a_dictionary_is_a_plan_with_its_sweep_in_order():
    sweep = {"link.ebn0": [1, 2], "modem.modulation": ["bpsk"], "link.frequency": ["1 GHz", "2 GHz"]}
    points = railber.predict(PLAN | {"sweep": sweep, "interferer": [{"kind": "tone", "ratio": 30}]}).points
    assert [point.label for point in points[:2]] == [f"ebn0 1, modulation bpsk, frequency {n} GHz" for n in (1, 2)]
    with pytest.raises(railber.InputError, match=r"did you mean link\.distance"):
        railber.predict(PLAN | {"link": {"distanse": "1 km"}})
