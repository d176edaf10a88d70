"""The `channels` command."""

from typing import Any

import click

from ...errors import InputError
from .options import Measure, option, prints_json

_HEIGHT, _COUNT = Measure("LENGTH", 0.01, 1e4), click.IntRange(1, 10**9)


@click.command()
@click.option(
    "--band",
    "bands",
    multiple=True,
    default=["217-219 MHz", "221-222 MHz"],
    show_default=True,
    metavar="LOW-HIGH",
    help="May be repeated.",
)
@option("--bit-rate", "bit_rate_bps", Measure("BIT_RATE", 1, 1e10), "64 kbps", "On the air.")
@option("--modulation", "modulation", str, "bpsk", "As in a plan.")
@option("--rolloff", "rolloff", Measure("NUMBER", 0, 1), "0.3", "Of the raised cosine.")
@option("--guard", "guard_hz", Measure("FREQUENCY", 0, 1e10), None, "By default, twice the Doppler at --speed.")
@option("--speed", "speed_m_s", Measure("SPEED", 0, 1e4), None, "The greatest; 400 mph if there is no --guard either.")
@option("--packet-bits", "packet_bits", _COUNT, 1216, "A PTC signalling message.")
@option("--target-ber", "target_ber", Measure("NUMBER", 1e-30, 0.4), "1e-5", "For the sensitivity.")
@option("--noise-temperature", "temperature_k", Measure("TEMPERATURE", 0.1, 1e15), None, "By default, 120 K.")
@option("--noise-figure", "noise_figure_db", Measure("DECIBELS", 0, 100), None, "In place of the temperature.")
@option("--tx-power", "tx_power_dbm", Measure("POWER", -200, 100), "10 W", "Radiated, for the Egli range.")
@option("--tx-height", "tx_height_m", _HEIGHT, "10 m", "For the Egli range.")
@option("--rx-height", "rx_height_m", _HEIGHT, "5 m", "For the Egli range.")
@option("--overlap", "overlap_m", Measure("LENGTH", 0.001, 1e8), "600 m", "Of two cells.")
@option("--handover-packets", "handover_packets", _COUNT, 20, "Exchanged within the overlap.")
@option("--epoch", "epoch_s", Measure("DURATION", 1e-6, 1e5), "3 s", "Of TDMA.")
@option("--slots", "slots", _COUNT, 30, "In an epoch.")
@prints_json
def channels(
    modulation: str, temperature_k: float | None, noise_figure_db: float | None, as_json: bool, **others: Any
) -> None:
    """Count the channels in a band, and say what one carries.

    The defaults are the source papers' figures for PTC at 220 MHz.
    """
    from ...models.keys.fields import OneOf
    from ...models.propagation.noise import noise_figure_temperature_k
    from ...models.signal.modulation import MODULATIONS
    from ..studies.channels import ChannelQuestion, plan_channels, summarise_channels
    from .terminal import show

    if noise_figure_db is not None:
        if temperature_k is not None:
            raise InputError("--noise-figure: cannot stand with --noise-temperature; keep one of them")
        temperature_k = noise_figure_temperature_k(noise_figure_db)
    try:
        modulation = OneOf(MODULATIONS)(modulation)
    except InputError as error:
        raise InputError(f"--modulation: {error}") from None
    asked = ChannelQuestion(modulation=modulation, temperature_k=temperature_k or 120.0, **others)
    found = plan_channels(asked)
    show(found, summarise_channels(asked, found), as_json)
