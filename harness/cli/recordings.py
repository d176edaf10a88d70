"""The commands that write and score recordings and files of bits. A `-` is standard input or output."""

import os
import shutil
import sys
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from ...errors import InputError
from .options import PATH, Measure, takes_plan, takes_recording, writes_recording, writes_run

if TYPE_CHECKING:
    from ...arrays import Complexes
    from ...hardware.recordings.recording import Recording

_STANDARD = Path("-")
_FRAMES, _BITS = click.IntRange(1, 10**12), click.IntRange(1, 10**15)


class _Input(NamedTuple):
    """A recording, as `takes_recording` describes it."""

    path: Path
    raw_format: str | None
    sample_rate: str | None
    offset: str | None
    invert: bool

    @property
    def rate_hz(self) -> float | None:
        return _hertz("--sample-rate", self.sample_rate, "SAMPLE_RATE", 1)

    def opened(self, usual_rate_hz: float | None = None) -> "Recording":
        from ...hardware.recordings.opening import open_recording

        offset_hz = _hertz("--offset", self.offset, "FREQUENCY", -1e11)
        recording = open_recording(self.path, self.raw_format, self.rate_hz, usual_rate_hz)
        return replace(recording, offset_hz=offset_hz, inverted=self.invert)


def _hertz(flag: str, text: str | None, quantity: str, low: float) -> float | None:
    try:
        return None if text is None else Measure(quantity, low, 1e11).read(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


@click.command()
@takes_plan
@click.option("--frames", type=_FRAMES, required=True, help="How many frames to send.")
@writes_recording
def transmit(plan: str, overrides: tuple[str, ...], frames: int, output: Path) -> None:
    """Write the plan's waveform as a SigMF recording."""
    from ..install import require_gnu_radio
    from ..loading import load_plan

    loaded = load_plan(plan, overrides)
    require_gnu_radio()
    from ..media.recording import writing

    written = writing.transmit(loaded, frames, output)
    click.echo(f"{output}: {frames:,} frames in {written.length:,} samples at {written.sample_rate_hz:g} Hz")


@click.command()
@takes_plan
@takes_recording
@click.option("--frames", type=_FRAMES, help="How many frames were sent. Any not found count as lost.")
@writes_run
def receive(plan: str, overrides: tuple[str, ...], frames: int | None, **flags: Any) -> int:
    """Measure the BER in a recording."""
    from .. import running
    from ..loading import load_plan
    from ..media.recording.medium import Recorded
    from .terminal import run_and_show

    loaded, given = load_plan(plan, overrides, recorded=True), _Input(*map(flags.pop, _Input._fields))
    opened = given.opened(loaded.points[0].modem.sample_rate_hz)
    medium = Recorded(opened, sent=frames)
    return run_and_show(given.path.name, partial(running.score, loaded, medium, str(opened.path)), **flags)


def _write_out(samples: "Complexes") -> None:
    sys.stdout.buffer.write(samples.astype("<c8", copy=False).tobytes())
    sys.stdout.buffer.flush()


@click.command()
@takes_plan
@takes_recording
@click.option(
    "--input-power",
    type=click.FloatRange(1e-24, 1e24),
    metavar="POWER",
    help="The input's mean square, to set the noise against. By default it is measured.",
)
@click.option("--sent", type=_BITS, help="How many bits the input carries. Eb is then its energy over these.")
@writes_recording
def emulate(
    plan: str, overrides: tuple[str, ...], input_power: float | None, sent: int | None, output: Path, **flags: Any
) -> None:
    """Pass a recording through the plan's channel.

    RECORDING may be - for raw IQ on standard input, and -o - writes cf32 to standard output.
    """
    from ...hardware.recordings.raw_formats import RAW_FORMATS
    from ...hardware.recordings.recording import SampleType
    from ..install import require_gnu_radio
    from ..loading import load_plan
    from .terminal import note

    loaded, given = load_plan(plan, overrides, any_modem=True, recorded=True), _Input(**flags)
    recording, raw_format, rate_hz = given.path, given.raw_format, given.rate_hz
    if input_power is not None and not input_power > 0:
        raise InputError("--input-power: must be a number above zero")
    if input_power and sent:
        raise InputError("--sent: cannot stand with --input-power, as both set the noise; keep one of them")
    if recording == _STANDARD and not (raw_format and rate_hz):
        raise InputError("standard input: is raw IQ, so give --format and --sample-rate")
    if recording == output == _STANDARD and (given.offset or given.invert or sent):
        raise InputError("--offset, --invert and --sent: need a file at one end, not a pipe at both")
    if output == _STANDARD and sys.stdout.isatty():
        raise InputError("standard output: is a terminal; send the samples to a pipe or a file")
    require_gnu_radio()
    from ..media.recording import writing

    try:
        if recording == output == _STANDARD and raw_format and rate_hz:
            sample_type = SampleType.from_sigmf(RAW_FORMATS[raw_format])
            writing.emulate_stream(loaded, sys.stdin.buffer, sample_type, rate_hz, input_power, _write_out, note)
            return
        with ExitStack() as stack:
            if recording == _STANDARD:
                # SigMF states its length first, so the input is kept until it has ended.
                kept = stack.enter_context(NamedTemporaryFile(prefix="standard-input-"))
                shutil.copyfileobj(sys.stdin.buffer, kept)
                kept.flush()
                given = given._replace(path=Path(kept.name))
            destination = _write_out if output == _STANDARD else output
            written = writing.emulate(loaded, given.opened(), destination, input_power, sent, note)
    except BrokenPipeError:
        # The reader has had enough, as `head` does. Python would flush again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    if output != _STANDARD:
        click.echo(f"{output}: {written.length:,} samples at {written.sample_rate_hz:g} Hz")


@click.command()
@takes_plan
@click.argument("bits", type=PATH)
@click.option("--packed", is_flag=True, help="Each byte holds eight bits, the first highest.")
@click.option("--sent", type=_BITS, help="How many bits were sent. Any not found count as lost.")
@writes_run
def count(plan: str, overrides: tuple[str, ...], bits: Path, packed: bool, sent: int | None, **flags: Any) -> int:
    """Score the bits from any receiver against frame.pattern.

    BITS holds one bit a byte, or text of zeros and ones. It may be - for standard input.
    """
    from .. import running
    from ..loading import load_plan
    from ..media.recording.medium import Recorded
    from .terminal import run_and_show

    loaded = load_plan(plan, overrides, any_modem=True)
    with ExitStack() as stack:
        try:
            file = sys.stdin.buffer if bits == _STANDARD else stack.enter_context(bits.open("rb"))
        except OSError as error:
            raise InputError(f"{bits}: cannot be read ({error.strerror})") from None
        name = "standard input" if bits == _STANDARD else str(bits)
        return run_and_show(
            name, partial(running.score, loaded, Recorded(None, file, name, sent, packed), name), **flags
        )


COMMANDS = [transmit, receive, emulate, count]
