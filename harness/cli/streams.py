"""The commands that can stand in a pipe, where `-` is standard input or output."""

import os
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import TYPE_CHECKING

import click

from ...errors import InputError
from .options import (
    EXIT_CODES,
    PATH,
    opened_recording,
    parsed_rate,
    takes_plan,
    takes_recording,
    writes_recording,
    writes_run,
)

if TYPE_CHECKING:
    from ...arrays import Complexes

_STANDARD = Path("-")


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
@click.option(
    "--sent", type=click.IntRange(1, 10**15), help="How many bits the input carries. Eb is then its energy over these."
)
@writes_recording
def emulate(
    plan: str,
    overrides: tuple[str, ...],
    recording: Path,
    raw_format: str | None,
    sample_rate: str | None,
    offset: str | None,
    invert: bool,
    input_power: float | None,
    sent: int | None,
    output: Path,
) -> None:
    """Pass a recording through the plan's channel.

    RECORDING may be - for raw IQ on standard input, and -o - writes cf32 to standard output.
    """
    from ...hardware.recordings.raw_formats import RAW_FORMATS
    from ...hardware.recordings.recording import SampleType
    from ..install import require_gnu_radio
    from ..loading import load_plan
    from .terminal import note

    loaded, rate_hz = load_plan(plan, overrides, any_modem=True, recorded=True), parsed_rate(sample_rate)
    if input_power is not None and not input_power > 0:
        raise InputError("--input-power: must be a number above zero")
    if input_power and sent:
        raise InputError("--sent: cannot stand with --input-power, as both set the noise; keep one of them")
    if recording == _STANDARD and not (raw_format and rate_hz):
        raise InputError("standard input: is raw IQ, so give --format and --sample-rate")
    if recording == output == _STANDARD and (offset or invert or sent):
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
                recording = Path(kept.name)
            opened = opened_recording(recording, raw_format, sample_rate, offset, invert)
            destination = _write_out if output == _STANDARD else output
            written = writing.emulate(loaded, opened, destination, input_power, sent, note)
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
@click.option("--sent", type=click.IntRange(1, 10**15), help="How many bits were sent. Any not found count as lost.")
@writes_run
def count(
    plan: str,
    overrides: tuple[str, ...],
    bits: Path,
    packed: bool,
    sent: int | None,
    output: Path | None,
    replace: bool,
    as_json: bool,
) -> int:
    """Score the bits from any receiver against frame.pattern.

    BITS holds one bit a byte, or text of zeros and ones. It may be - for standard input.
    """
    from .. import running
    from ..loading import load_plan
    from ..media.recording.medium import Recorded
    from ..media.registry import Options
    from . import terminal

    loaded, options = (load_plan(plan, overrides, any_modem=True), Options(output, replace, on_note=terminal.note))
    with ExitStack() as stack:
        try:
            file = sys.stdin.buffer if bits == _STANDARD else stack.enter_context(bits.open("rb"))
        except OSError as error:
            raise InputError(f"{bits}: cannot be read ({error.strerror})") from None
        name = "standard input" if bits == _STANDARD else str(bits)
        results, folder = running.score(loaded, Recorded(None, file, name, sent, packed), name, options)
    terminal.show_results(results, folder, as_json)
    return EXIT_CODES[results.verdict]


COMMANDS = [emulate, count]
