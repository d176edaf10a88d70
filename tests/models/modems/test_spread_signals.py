import binascii
import hmac
import math

import numpy as np
import pytest
from gnuradio import blocks, fec, gr

from railber.models.codes import convolutional as coding
from railber.models.modems.wifi import frames as wifi
from railber.models.signal.messages import SIGNALLING, WAYSIDE_STATUS
from railber.models.signal.payload import Payload, parse_bits
from railber.models.signal.sequences import BARKER_11, SEQUENCES, gold_code
from railber.models.theory.outage import median_longest_run
from support.plans import make_point


def periodic_correlation(first, second):
    return np.fft.ifft(np.fft.fft(first) * np.fft.fft(second).conj()).real.round()


def text(bits):
    return "".join(map(str, bits))


@pytest.mark.parametrize("name", [name for name in SEQUENCES if not name.startswith("gold")])
def test_barker_and_m_sequences_have_two_valued_autocorrelation(name):
    code = SEQUENCES[name]()
    assert list(periodic_correlation(code, code)) == [int(name.split("-")[1])] + [-1] * (len(code) - 1)


@pytest.mark.parametrize("degree", [5, 6, 7, 9, 10])
def test_gold_codes_have_three_valued_cross_correlation(degree):
    peak = 1 + 2 ** ((degree + 2) // 2)
    assert set(periodic_correlation(gold_code(degree, 1), gold_code(degree, 2))) == {-peak, -1, peak - 2}


def test_the_encoder_matches_gnu_radios():
    bits = np.random.default_rng(1).integers(2, size=200, dtype=np.uint8)
    reversed_generators = [int(f"{generator:07b}"[::-1], 2) for generator in coding.GENERATORS]
    encoder = fec.cc_encoder_make(200, 7, 2, reversed_generators, 0, fec.CC_TERMINATED, False)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
    flowgraph.connect(blocks.vector_source_b(bits.tolist()), fec.encoder(encoder, 1, 1), sink)
    flowgraph.run()
    assert list(sink.data()) == coding.convolve(bits[None])[0].tolist()


def test_the_error_events_are_those_of_the_trellis():
    paths, found = {(1 << 5, 2): (1, 1)}, {}
    while paths:
        longer = {}
        for (state, distance), (count, ones) in paths.items():
            for bit in (0, 1):
                register = bit << 6 | state
                total = distance + sum((register & generator).bit_count() % 2 for generator in coding.GENERATORS)
                if register >> 1 == 0:
                    found[total] = found.get(total, 0) + ones
                elif total <= 18:
                    before = longer.get((register >> 1, total), (0, 0))
                    longer[register >> 1, total] = (before[0] + count, before[1] + ones + bit * count)
        paths = longer
    assert {distance: ones for distance, ones in found.items() if distance <= 18} == coding.ERROR_EVENTS


def test_the_interleaver_keeps_neighbours_apart():
    positions = coding.air_positions(2444)
    assert sorted(positions) == list(range(2444))
    assert all(np.abs(positions[gap:] - positions[:-gap]).min() > 50 for gap in range(1, 15))


def test_802_11b_scrambler_and_header_vectors():
    preamble = wifi.wifi_frame(1e6, Payload(192, "")).preamble.real
    sent = (preamble * np.r_[1, preamble[:-1]] < 0).astype(np.uint8)
    assert text(sent[:16]) == "0111111011101100"
    plain = wifi.descramble(sent[None], parse_bits("0011011"))[0]
    assert text(plain[:144]) == "1" * 128 + f"{0xF3A0:016b}"[::-1]
    assert text(plain[144:]) == "01010000" + "0" * 8 + "0000001100000000" + "0101101101010111"
    assert tuple(1 if sign == "+" else -1 for sign in "+-++-+++---") == BARKER_11


def test_802_11b_length_field_and_crc_at_11_mbps():
    for octets, length_us, extension in [(1023, 744, 0), (1024, 745, 0), (1025, 746, 0), (1026, 747, 1)]:
        header = wifi.header(11e6, octets)
        assert (int(text(header[7::-1]), 2), header[15], int(text(header[31:15:-1]), 2)) == (0x6E, extension, length_us)
        assert int(text(header[32:]), 2) == binascii.crc_hqx(np.packbits(header[:32]).tobytes(), 0xFFFF) ^ 0xFFFF


def test_the_scrambler_obeys_its_recurrence_and_triples_an_error():
    bits, before = np.random.default_rng(2).integers(2, size=(2, 999), dtype=np.uint8), parse_bits("1010011")
    history = before.tolist()
    for bit in bits[1]:
        history.append(bit ^ history[-4] ^ history[-7])
    scrambled = wifi.scramble(bits, before)
    assert scrambled[1].tolist() == history[7:]
    scrambled[0, 50] ^= 1
    assert np.flatnonzero(wifi.descramble(scrambled, before) != bits).tolist() == [50, 54, 57]


@pytest.mark.parametrize("rate", [5.5e6, 11e6])
def test_cck_words_follow_the_standards_formula(rate):
    frame = wifi.wifi_frame(rate, Payload(240, ""))
    bits = np.random.default_rng(3).integers(2, size=(1, 240), dtype=np.uint8)
    chips, p1 = [], float(np.angle(complex(frame.preamble[-11])))
    for index, d in enumerate(frame.encode(bits).reshape(-1, frame.bits_per_symbol).tolist()):
        p1 += np.pi * ({(0, 0): 0, (0, 1): 0.5, (1, 1): 1, (1, 0): 1.5}[d[0], d[1]] + index % 2)
        p2, p3, p4 = np.pi * np.array([d[2] + 0.5, 0, d[3]] if rate < 6e6 else [d[k] + d[k + 1] / 2 for k in (2, 4, 6)])
        chips += [
            p1 + p2 + p3 + p4,
            p1 + p3 + p4,
            p1 + p2 + p4,
            p1 + p4 + np.pi,
            p1 + p2 + p3,
            p1 + p3,
            p1 + p2 + np.pi,
            p1,
        ]
    assert np.allclose(frame.points(bits)[0], np.exp(1j * np.array(chips)), atol=1e-5)


def test_hop_patterns_visit_every_channel_once_in_an_order_set_by_the_seed():
    first, second = (make_point(fhss__channels=16, fhss__seed=seed).modem.hopping.pattern.tolist() for seed in (1, 2))
    assert sorted(first) == sorted(second) == list(range(16))
    assert first != second


@pytest.mark.parametrize(("message", "size"), [(SIGNALLING, 1224), (WAYSIDE_STATUS, 2040)])
def test_messages_have_the_reports_sizes_a_number_and_a_valid_hmac(message, size):
    bits = message.bits(200)
    octets = np.packbits(bits).tobytes()
    assert (len(bits), message.number_in(bits)) == (size, 200)
    assert octets[-4:] == hmac.new(b"railber", octets[:-4], "sha1").digest()[:4]
    assert abs(np.mean((bits != message.bits(201))[message.varying]) - 0.5) < 2 / math.sqrt(1000)


@pytest.mark.parametrize(("rate", "messages"), [(0.01, 3000), (0.3, 1000), (0.7, 500)])
def test_the_median_longest_outage_matches_drawn_series(rate, messages):
    draws = np.random.default_rng(4).random((801, messages)) < rate
    longest = [max(map(len, row.tobytes().split(b"\0"))) for row in draws]
    assert np.quantile(longest, 0.43) <= median_longest_run(rate, messages) <= np.quantile(longest, 0.57)
