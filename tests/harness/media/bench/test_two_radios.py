import pytest


@pytest.mark.parametrize(
    ("first", "second", "ppm"), [("pluto", "pluto", 50), ("usrp", "usrp", -40), ("pluto", "usrp", 40)]
)
def test_an_offset_of_many_symbol_rates_is_acquired(first, second, ppm, new_twin, through, assert_as_simulated):
    pair = new_twin(first, "--cabled-to", second, "--crystal-error", str(ppm))
    keys = {"link__frequency": "2.4 GHz", "link__ebn0": 3, "modem__bit_rate": "32 kbps", "stop__bits": 19_000}
    (result,) = through(**pair.keys, **keys)
    assert_as_simulated(result, **keys)
    assert result.radio.frequency_offset_hz == pytest.approx(2400 * ppm, abs=20)
    assert (result.radio.retries, result.radio.transmitter == result.radio.receiver) == (0, False)

    swapped = {f"radio__{a}": pair.keys[f"radio__{b}"] for a, b in (("device", "rx_device"), ("address", "rx_address"))}
    swapped |= {"radio__rx_device": first, "radio__rx_address": pair.address}
    (result,) = through(**pair.keys | swapped, link__ebn0=4)
    assert_as_simulated(result, link__ebn0=4)
    assert result.radio.frequency_offset_hz == pytest.approx(-400 * ppm, abs=100)
