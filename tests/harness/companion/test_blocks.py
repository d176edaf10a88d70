import math
import threading

import numpy as np
import pytest
from gnuradio import blocks, gr

from railber import FaultError, InputError, load_plan
from railber.flowgraphs.streams import Sink, Source
from railber.harness.companion.blocks import BerCounter, ChannelEmulator, Receiver, Transmitter
from support.plans import rayleigh, read_point, write_plan

HOPPING = {"fhss__channels": 5, "fhss__dwell": "100 ms"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def started(*lines):
    flowgraph = gr.top_block()
    for line in lines:
        flowgraph.connect(*line)
    flowgraph.start()
    return flowgraph


def through(*chain):
    sink = blocks.vector_sink_c()
    started([*chain, sink]).wait()
    return np.array(sink.data(), np.complex64)


def source(samples):
    return Source([samples], np.complex64)


def count(samples, plan, **options):
    """The result, and the running BER."""
    counter, running = BerCounter(plan, **options), blocks.vector_sink_f()
    chain = [source(samples), Receiver(plan), counter, running]
    started(chain).wait()
    return counter.result(), np.array(running.data())


def with_gap(plan, frames, gap):
    """A noisy burst in which the frames in `gap` were never sent."""
    modem, samples = load_plan(plan).points[0].modem, through(Transmitter(plan, frames=frames))
    first, length = modem.first_symbol_sample(modem.recording_burst(frames)), modem.frame.length * 4
    samples[int(first + gap.start * length) - 2 : int(first + gap.stop * length) - 2] = 0
    return through(source(samples), ChannelEmulator(plan))


@pytest.mark.parametrize(
    "keys", [{"link__ebn0": 14, **rayleigh(30)}, {"modem__fec": "conv-k7", "link__ebn0": 3}, HOPPING], ids=str
)
def test_the_blocks_match_the_recording_commands(railber, keys):
    plan = write_plan(**keys)
    railber("transmit", plan, "--frames", 60, "-o", "sent")
    railber("emulate", plan, "sent", "-o", "heard")
    railber("receive", plan, "heard", "-o", "run")
    sent, heard = (np.fromfile(f"{name}.sigmf-data", np.complex64) for name in ("sent", "heard"))
    np.testing.assert_allclose(through(Transmitter(plan, frames=60)), sent, atol=1e-5)
    # `emulate` measures the input's power, where the block is told it.
    emulated = through(source(sent), ChannelEmulator(plan))
    assert len(emulated) == len(heard)
    assert np.mean(np.abs(emulated - heard) ** 2) < 1e-3 * np.mean(np.abs(heard) ** 2)
    result, running = count(heard, plan, frames=60)
    expected = read_point("run")["measured"]
    assert expected["errors"] > 0
    for name in ("bits", "errors", "frames_lost", "trials", "ber_low", "ber_high", "snr_db"):
        assert getattr(result.measured, name) == pytest.approx(expected[name])
    assert len(running) == 60
    assert running[-1] == pytest.approx(expected["ber"])


@pytest.mark.parametrize("keys", [{}, {"frame__payload_bits": "1101000111001010" * 40}], ids=["prbs", "fixed"])
@pytest.mark.parametrize("gap", [range(25), range(20, 45), range(45, 70), range(70)], ids=str)
def test_lost_frames_are_half_wrong_wherever_they_fall(keys, gap):
    plan = write_plan(link__ebn0=20, **keys)
    measured = count(with_gap(plan, 70, gap), plan, frames=70)[0].measured
    assert (measured.frames, measured.frames_lost) == (70, len(gap))
    assert measured.ber == pytest.approx(len(gap) / 70 / 2)


def test_the_running_ber_follows_an_outage_while_it_lasts():
    plan = write_plan(link__ebn0=20)
    result, running = count(with_gap(plan, 200, range(60, 140)), plan, window_frames=10)
    assert (result.measured.frames, result.measured.frames_lost, len(running)) == (200, 80, 200)
    assert (running[20], running[110], running[190]) == (0, 0.5, 0)


@pytest.mark.parametrize(
    "keys", [{}, HOPPING, {"frame__payload_size": 64}, {"channel__clock_offset": -150}, {"dsss__code": "barker-11"}]
)
def test_a_transmitters_closing_silence_is_not_lost_frames(keys):
    plan = write_plan(link__ebn0=20, **keys)
    measured = count(through(Transmitter(plan, frames=31), ChannelEmulator(plan)), plan)[0].measured
    assert (measured.frames, measured.errors) == (31, 0)


def test_a_late_transmitter():
    plan = write_plan(link__ebn0=20)
    samples = np.concatenate([np.zeros(100_000, np.complex64), through(Transmitter(plan, frames=30))])
    samples = through(source(samples), ChannelEmulator(plan))
    for options in ({"frames": 30}, {"from_first_frame": True}):
        measured = count(samples, plan, **options)[0].measured
        assert (measured.frames, measured.errors) == (30, 0)
    assert count(samples, plan)[0].measured.frames_lost > 30


def test_a_stream_cut_short_cannot_pass():
    plan = write_plan(link__ebn0=4)
    samples = through(Transmitter(plan), ChannelEmulator(plan), blocks.head(gr.sizeof_gr_complex, 200_000))
    assert count(samples, plan)[0].verdict == "pass"
    result = count(samples, plan, frames=500)[0]
    assert (result.verdict, result.measured.frames_lost) == ("inconclusive", 0)
    assert "of 500 frames" in result.reason


def test_the_receiver_gives_symbols_and_bits():
    plan = write_plan(link__ebn0=40, channel__frequency_offset="300 Hz", channel__unmodelled_loss=6)
    frame = load_plan(plan).points[0].modem.frame
    chain, symbols = [Transmitter(plan, frames=20), ChannelEmulator(plan)], blocks.vector_sink_c()
    receiver, bits = Receiver(plan), blocks.vector_sink_b()
    started([*chain, receiver], [(receiver, 1), symbols], [(receiver, 2), bits]).wait()
    sent = frame.payload.frames(frame.payload.opening_state, 20)
    np.testing.assert_array_equal(bits.data(), sent.ravel())
    np.testing.assert_allclose(symbols.data(), frame.points(sent).ravel(), atol=0.1)


def endless_link(plan):
    """Its flowgraph and blocks, once the counter has given a running BER."""
    counted = threading.Event()
    chain = [Transmitter(plan), ChannelEmulator(plan), Receiver(plan), BerCounter(plan), blocks.float_to_complex()]
    chain.append(Sink(lambda chunk: counted.set()))
    flowgraph = started(chain)
    assert counted.wait(120)
    return flowgraph, chain


def test_an_endless_link_reports_when_it_is_stopped(capfd):
    flowgraph, chain = endless_link(write_plan(link__ebn0=20))
    flowgraph.stop()
    flowgraph.wait()
    measured = chain[3].result().measured
    assert measured.errors == 0
    assert f"0 of {measured.frames:,} frames lost" in capfd.readouterr().out


def test_samples_dropped_by_a_lock_are_not_counted_as_errors(capfd):
    flowgraph, chain = endless_link(write_plan(link__ebn0=20))
    flowgraph.lock()
    flowgraph.unlock()
    flowgraph.wait()
    assert "locked or started again" in capfd.readouterr().err
    assert chain[3].result().measured.errors == 0


def test_distance_and_speed_change_while_the_emulator_runs():
    settings = "link.path_loss=free-space; channel.fading=none; channel.noise=false; channel.speed=0 m/s"
    emulator, chunks = ChannelEmulator("ptc-open", settings, distance_m=1000, absolute_level=True), []
    received_dbm = emulator.predicted().rx_power_dbm

    def take(chunk):
        if not chunks:
            emulator.set_distance_m(2000)
            emulator.set_speed_m_s(50)
        chunks.append(chunk.copy())

    chain = [source(np.ones(1_000_000, np.complex64)), emulator, Sink(take)]
    started(chain).wait()
    samples = np.concatenate(chunks).astype(complex)
    for index, loss_db, speed_m_s in ((10, 0, 0), (-100, 20 * math.log10(2), 50)):
        assert 20 * math.log10(abs(samples[index])) == pytest.approx(received_dbm - loss_db, abs=1e-3)
        shift_hz = np.angle(samples[index + 50] / samples[index]) / (2 * math.pi * 50) * 64e3
        assert abs(shift_hz) == pytest.approx(speed_m_s * 220e6 / 299792458, abs=0.01)
    with pytest.raises(InputError, match=r"link\.distance"):
        emulator.set_distance_m(-5)
    assert emulator.predicted().rx_power_dbm == pytest.approx(received_dbm - 20 * math.log10(2))


def test_the_hopping_receiver_follows_its_speed():
    plan = write_plan(link__ebn0=25, channel__fading="rayleigh", channel__speed="1 m/s", **HOPPING)
    samples = through(Transmitter(plan, frames=40), ChannelEmulator(plan, speed_m_s=150))
    errors = []
    for speed_m_s in (1, 150):
        receiver, counter = Receiver(plan), BerCounter(plan, frames=40)
        receiver.set_speed_m_s(speed_m_s)
        started(chain := [source(samples), receiver, counter]).wait()
        errors.append(chain[-1].result().measured.errors)
    assert errors[0] > 10 * errors[1]


@pytest.mark.parametrize("absolute_level", [False, True])
def test_noise_is_set_against_the_input_power(absolute_level):
    plan, length = write_plan(link__ebn0=10), 100_000
    emulator = ChannelEmulator(plan, input_power=0.01, absolute_level=absolute_level)
    samples = through(source(np.full(length, 0.1, np.complex64)), emulator)
    level = 1 if absolute_level else 0.1
    assert np.mean(samples).real == pytest.approx(level, rel=4 * math.sqrt(0.1 / length))
    assert np.var(samples) == pytest.approx(level**2 * 4 / 20, rel=4 / math.sqrt(length))


@pytest.mark.parametrize(
    ("overrides", "options", "cause"),
    [
        ("frame.payload_size=600", {}, "same plan"),
        ("modem.modulation=bpsk", {}, "same plan"),
        ("", {"frames": 5}, "more than 5"),
    ],
)
def test_a_counter_at_odds_with_its_link_gives_no_figure(capfd, overrides, options, cause):
    plan = write_plan()
    counter = BerCounter(plan, overrides, **options)
    chain = [Transmitter(plan), ChannelEmulator(plan), Receiver(plan), counter]
    started(chain).wait()
    with pytest.raises(InputError, match=cause):
        counter.result()
    out, err = capfd.readouterr()
    assert cause in err
    assert "BER" not in out


def test_a_counter_given_packed_bytes_says_so():
    counter = BerCounter(write_plan())
    started([blocks.vector_source_b(list(range(200))), counter]).wait()
    with pytest.raises(InputError, match="one a byte"):
        counter.result()


def test_an_empty_stream_gives_no_figure(capfd):
    with pytest.raises(FaultError, match="no frame"):
        count(np.zeros(100, np.complex64), write_plan())
    assert "No BER" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Transmitter("ptc-220"), "sweeps 5 points"),
        (lambda: Transmitter("ptc-urban", "link.distanse=5 km"), "did you mean link.distance"),
        (lambda: Transmitter("ptc-urban", frames=2.5), "frames: must be a whole number"),
        (lambda: BerCounter("ptc-urban", window_frames=-1), "window_frames"),
        (lambda: Receiver("ptc-urban", {"modem.receiver": "ideal"}), "modem.receiver"),
        (lambda: Receiver("ptc-urban", ["modem.antennas=2"]), "modem.antennas"),
        (lambda: ChannelEmulator(write_plan(), distance_m=100), "distance would change nothing"),
        (lambda: ChannelEmulator(write_plan(link__ebn0=None)), "gives no signal level"),
        (lambda: ChannelEmulator("ptc-urban", input_power=0), "input_power"),
    ],
)
def test_bad_settings_are_refused_by_name(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
