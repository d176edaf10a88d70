"""Eb, the energy that is really sent for each bit, where the signal is not railber's own."""

from dataclasses import replace

from ...flowgraphs.counting.bert import pattern_of
from ...flowgraphs.modems.transceiver import transceiver_for
from ...hardware.recordings.spectra import PowerMeter
from ...models.modems.modem import Modem
from ...models.physics import to_db
from ...models.propagation.budget import BudgetLine
from ..plan.plan import Plan
from ..plan.point import Point, build_point
from .user_modems import command_folder

_NEAR_ENOUGH = 0.01
"""Filters' tails make a burst a little longer than its bits. Each burst's energy is set exactly in any case."""
_NOTICEABLE_DUTY = 0.95


def with_true_bit_rates(plan: Plan) -> Plan:
    """The plan with each bit rate that is net of overhead replaced by what one burst of its transmitter shows."""
    measured: dict[Modem, tuple[float, float]] = {}

    def corrected(point: Point) -> Point:
        if not (point.modem.bit_rate_is_net and "external.transmitter" in point.modem.ends):
            return point
        if point.modem not in measured:
            measured[point.modem] = _rate_and_duty(point)
        return _corrected(point, *measured[point.modem])

    return replace(plan, points=[corrected(point) for point in plan.points])


def _rate_and_duty(point: Point) -> tuple[float, float]:
    modem = point.modem
    bits = pattern_of(modem).bits(modem.payload.opening_state, modem.bits_sent(modem.trial_frames))
    return transceiver_for(modem).rate_and_duty(bits, command_folder(point))


def _corrected(point: Point, rate_bps: float, duty: float) -> Point:
    declared_bps = point.modem.data_rate_bps
    if abs(rate_bps / declared_bps - 1) > _NEAR_ENOUGH:
        note = (
            f"The transmitter's burst carries {rate_bps:.5g} b/s, net of any overhead and pauses, not the "
            f"{declared_bps:.5g} b/s of modem.bit_rate. Eb is taken at that rate, a change of "
            f"{to_db(declared_bps / rate_bps):+.2f} dB for the same power."
        )
        modem = point.modem.at_bit_rate(rate_bps)
        point = replace(
            build_point(point.config, point.folder, point.settings, point.label, modem=modem), notes=(note,)
        )
    if point.budget and duty < _NOTICEABLE_DUTY:
        # The transmit power is that while it is on, and the emulator is given the mean.
        first, *rest = point.budget.lines
        lines = first, BudgetLine("Transmitter's duty cycle", to_db(duty)), *rest
        point = replace(point, budget=replace(point.budget, lines=lines))
    return point


def input_power(point: Point, meter: PowerMeter, rate_hz: float, bits: int | None = None) -> float:
    """What the emulator sets noise against: Eb times the plan's bit rate. The input holds `bits`, if known."""
    if bits:
        return meter.energy / bits * point.modem.data_rate_bps / rate_hz
    return meter.power * meter.duty if point.modem.bit_rate_is_net else meter.power


def pause_notes(point: Point, meter: PowerMeter) -> list[str]:
    """What had to be assumed of an input with pauses, for want of its number of bits."""
    if meter.duty >= _NOTICEABLE_DUTY:
        return []
    taken = "the mean rate, pauses included" if point.modem.bit_rate_is_net else "the rate while it is on"
    return [
        f"The input is silent for {1 - meter.duty:.0%} of its time, and modem.bit_rate is taken as {taken}. "
        "With --sent, Eb is its energy over that many bits instead."
    ]
