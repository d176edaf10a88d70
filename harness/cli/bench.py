"""The commands for radios and their twins."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...hardware.twins.faults import FAULTS, VARIANTS
from ..report.page import Listing
from .options import PATH, Measure, takes_plan

if TYPE_CHECKING:
    from ...hardware.calibration import Calibration

_KIND = click.Choice(["pluto", "usrp"], case_sensitive=False)


@click.command()
@takes_plan
@click.option("-o", "--output", type=PATH, metavar="FILE", help="Where to write the calibration.")
@click.option(
    "--tone", "tone_s", type=Measure("DURATION", 0.01, 600), help='Only send the reference tone, as for "30 s".'
)
@click.option("--reference", "reference_dbm", type=Measure("POWER", -200, 100), help="Its power at the transmit port.")
def calibrate(
    plan: str, overrides: tuple[str, ...], output: Path | None, tone_s: float | None, reference_dbm: float | None
) -> None:
    """Measure a bench's levels, noise and offsets."""
    from ..install import require_gnu_radio
    from ..loading import load_plan
    from ..media.bench.calibration_file import check_destination, save_calibration

    if bool(tone_s) == bool(output) or (tone_s and reference_dbm is not None):
        raise click.UsageError("give -o FILE to calibrate, or --tone alone to send the reference tone")
    loaded = load_plan(plan, overrides)
    require_gnu_radio()
    from ..media.bench import calibrating

    if tone_s:
        click.echo(f"Sending the reference tone for {tone_s:g} s. Read it at the transmit port.", err=True)
        calibrating.send_reference_tone(loaded, tone_s)
        return
    assert output
    check_destination(output)
    calibration = calibrating.calibrate(loaded, reference_dbm)
    if earlier := save_calibration(calibration, output):
        click.echo(f"The earlier calibration is now {earlier}.", err=True)
    _show(calibration)
    click.echo(f"Calibration: {output}")


def _show(calibration: "Calibration") -> None:
    from ...models.physics import REFERENCE_TEMPERATURE_K
    from ...models.propagation.noise import noise_power_dbm
    from ..results.wording import decibels
    from . import terminal

    console, rows = terminal.open_console(), []
    radios = " to ".join(map(str, dict.fromkeys([calibration.transmitter, calibration.receiver])))
    console.print(f"{radios}, at {calibration.frequency_hz / 1e6:g} MHz through {calibration.attenuation_db:g} dB")
    for step in reversed(calibration.receive):
        figures = [step.gain_db, step.through_db, step.noise_dbfs_hz]
        if (scale_dbm := calibration.full_scale_dbm(step.gain_db)) is not None:
            figures += [scale_dbm, step.noise_dbfs_hz + scale_dbm - noise_power_dbm(REFERENCE_TEMPERATURE_K, 1)]
        rows.append([decibels(figure) for figure in figures])
    headings = ["Receive\ngain dB", "DAC to\nADC dB", "Noise\ndBFS/Hz", "Full scale\ndBm", "Noise\nfigure dB"]
    console.print(terminal.table_of(Listing(headings[: len(rows[0])], rows, 0)))
    low, high = calibration.transmit[0], calibration.transmit[-1]
    console.print(
        f"Transmit gain from {low.gain_db:g} to {high.gain_db:g} dB moves the level by "
        f"{high.level_db - low.level_db:.1f} dB.\nLinear up to {calibration.linear_to_dbfs:.1f} dBFS.\n"
        f"Frequency offset {round(calibration.frequency_offset_hz):+d} Hz.\n"
        f"Back-to-back modem loss {decibels(calibration.modem_loss_db)} dB."
    )
    if calibration.reference_dbm is None:
        console.print("Levels are in dBFS. For absolute levels, read --tone with a power meter and give --reference.")


@click.command()
@click.argument("kind", type=_KIND)
@click.option("--port", type=click.IntRange(0, 65534), default=0, help="By default, any free port.")
@click.option(
    "--attenuation",
    "attenuation_db",
    type=Measure("DECIBELS", 0, 400),
    default="40 dB",
    help="The cable's loss. By default, 40 dB.",
)
@click.option("--ad9364", is_flag=True, help="Let a Pluto tune from 70 MHz, not 325 MHz.")
@click.option(
    "--variant",
    "variants",
    type=click.Choice(list(VARIANTS), case_sensitive=False),
    multiple=True,
    help="Differ as some units do. May be repeated.",
)
@click.option("--cabled-to", type=_KIND, help="Serve a second radio on the next port. The second line is its address.")
@click.option(
    "--crystal-error", "ppm", type=Measure("PARTS_PER_MILLION", -200, 200), default="0", help="Of the first radio."
)
@click.option("--fault", type=click.Choice(FAULTS, case_sensitive=False), help="Spoil some captures in this way.")
@click.option(
    "--fault-at", default="2,5", show_default=True, metavar="LIST", help="Which ones: as in 2,5 or 3-6 or 8-."
)
@click.option("--log", type=click.File("a", lazy=False), metavar="FILE", help="Add true levels to FILE, as JSON lines.")
def twin(kind: str, cabled_to: str | None, fault: str | None, fault_at: str, **others: Any) -> None:
    """Serve a software radio on 127.0.0.1. The first line of output is its address."""
    from contextlib import suppress

    from ...hardware.calibration import REFERENCE_BACK_OFF_DB, REFERENCE_DRIVE_DB
    from ...hardware.twins.faults import Faults
    from ...hardware.twins.serving import serving
    from ..media.bench.interrupts import Interrupts

    kinds = [kind, cabled_to] if cabled_to else [kind]
    with (
        suppress(KeyboardInterrupt),
        (interrupts := Interrupts()).caught(),
        serving(kinds, faults=Faults(fault, fault_at), **others) as servers,
    ):
        radio = servers[0].radio
        tone_dbm = radio.output_dbm(radio.highest_tx_gain_db - REFERENCE_BACK_OFF_DB) + REFERENCE_DRIVE_DB
        advice = f"A power meter would read the reference tone as {tone_dbm:.1f} dBm. Ctrl-C stops the twin."
        # One write, as a script may close the pipe once it has the address.
        click.echo("\n".join([*(server.address for server in servers), advice]))
        interrupts.sleep(math.inf)


COMMANDS: list[click.Command] = [calibrate, twin]
