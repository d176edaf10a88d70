"""Measuring a bench: how level follows each gain, its noise, where it stops being linear, and what a modem loses."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from ....arrays import Complexes
from ....errors import FaultError, InputError
from ....hardware.calibration import REFERENCE_BACK_OFF_DB, REFERENCE_DRIVE_DB, Calibration, ReceiveStep, TransmitStep
from ....hardware.radios.interface import BurstFault, Span
from ....models.physics import from_db, to_db
from ...measuring.loop import measure
from ...plan.plan import Plan
from ...plan.point import Point, build_point
from ...plan.schema import ChannelTable, StopTable
from .burst_layout import PEAK
from .bursts import BenchMedium
from .levels import PEAK_DB, GainLaw, check_attenuators, comfortable_gain_db, range_receiver
from .monitor import noise_per_hz
from .radio_path import open_transport
from .safety import check_cabling, check_modem
from .session import Bench, open_bench
from .transport import BurstTransport
from .tuning import carrier_hz
from .unpacking import Setting

_TX_STEP_DB, _RX_STEP_DB = 5.0, 10.0
_TONE_BEATS, _SILENCE_BEATS, _SILENCES = 1024, 3072, 3
_HIGHEST_DBFS = -7.0
_MIN_SNR_DB = 10.0
"""In the signal's band. The tone is then measured to about 0.06 dB."""
_COMPRESSION_DB = 0.5
_MODEM_BER, _MODEM_TRIALS = 1e-2, 32
_REFERENCE_RANGE_DB = 25.0

Readings = dict[tuple[float, float], float]
"""The gain from DAC to ADC, by transmit and receive gain."""


def calibrate(plan: Plan, reference_dbm: float | None) -> Calibration:
    with plan.blaming(plan.points[0]):
        point = _back_to_back(_bench_point(plan))
        with open_bench() as bench:
            law = _law(bench, point)
            _check_reference(law, reference_dbm)
            transport, rig = law.transport, law.transport.rig
            readings, offset_hz = _survey(law)
            transmit, through_db = _separate(readings, _reference_gain_db(law))
            receive = [
                ReceiveStep(gain, level, _noise(transport, readings, gain)) for gain, level in through_db.items()
            ]
            try:
                calibration = Calibration(
                    transmitter=rig.transmitter.identity,
                    receiver=rig.receiver.identity,
                    made=datetime.now(UTC).isoformat(timespec="seconds"),
                    frequency_hz=carrier_hz(point),
                    sample_rate_hz=transport.rx.sample_rate_hz,
                    attenuation_db=law.attenuation_db,
                    transmit=transmit,
                    receive=receive,
                    linear_to_dbfs=0.0,
                    frequency_offset_hz=offset_hz,
                    modem_loss_db=None,
                    reference_dbm=reference_dbm,
                )
            except ValueError:
                raise FaultError(
                    "the level does not rise with transmit gain; signal may be leaking past the cable"
                ) from None
            linear_to_dbfs = _linear_limit(replace(law, calibration=calibration), receive[-1].gain_db)
            return replace(calibration, linear_to_dbfs=linear_to_dbfs, modem_loss_db=_modem_loss_db(bench, point))


def send_reference_tone(plan: Plan, duration_s: float) -> None:
    with plan.blaming(plan.points[0]):
        point = _back_to_back(_bench_point(plan))
        with open_bench() as bench:
            law = _law(bench, point)
            check_attenuators(law, _reference_gain_db(law))
            transport, count = law.transport, 1 << 16
            cycles = round(transport.layout(0).tx_centre_hz / transport.tx.sample_rate_hz * count)
            tone = np.exp(2j * np.pi * cycles * np.arange(count) / count) * from_db(REFERENCE_DRIVE_DB / 2)
            transport.rig.transmitter.start(tone, _reference_gain_db(law))
            bench.interrupts.sleep(duration_s)
            transport.rig.transmitter.stop()


def _bench_point(plan: Plan) -> Point:
    """The point to calibrate for.

    A sweep may be calibrated for, if all of it uses one bench at one frequency.
    """
    points = [point for point in plan.points if point.config.radio.is_real]
    if not points:
        raise InputError("radio.device: there is nothing to calibrate in a simulation; name a radio in [radio]")
    keys = [f"radio.{key}" for key in ("device", "address", "rx_device", "rx_address", "attenuation", "carrier")]
    for key in keys + ["link.frequency"] * (points[0].config.radio.carrier_hz is None):
        if len({point.config.value(key) for point in points}) > 1:
            raise InputError(f"sweep.{key}: a calibration is for one bench in one band; fix it with --set {key}=...")
    if points[0].config.radio.radiate:
        raise InputError("radio.radiate: calibration sweeps the whole range of power, so it needs a cable; fit one")
    check_cabling(points[0].config.radio)
    return points[0]


def _back_to_back(point: Point, ebn0_db: float = 0.0) -> Point:
    """The plan's modem in emulated noise, and nothing else."""
    config, modem = point.config, point.modem
    one_antenna = {"antennas": 1} if modem.receive_antennas > 1 else {}
    tables = {
        "link": config.link.model_copy(update={"ebn0_db": ebn0_db}),
        "modem": config.modem.model_copy(update={"receiver": "tracking", "implementation_loss_db": 0.0} | one_antenna),
        "channel": ChannelTable.model_validate({}),
        "interferer": (),
        "radio": config.radio.model_copy(update={"noise": "digital", "calibration": None}),
        "stop": StopTable(bits=_MODEM_TRIALS * modem.trial_frames * modem.payload.size),
    }
    plain = build_point(config.model_copy(update=tables), point.folder, {}, "")
    check_modem(plain)
    return plain


def _law(bench: Bench, point: Point) -> GainLaw:
    assert point.config.radio.attenuation_db is not None
    return GainLaw(open_transport(point, bench.rig_for(point)), point.config.radio.attenuation_db, None)


def _reference_gain_db(law: GainLaw) -> float:
    return law.safe_gains_db.floor(law.transport.tx.gains_db.high - REFERENCE_BACK_OFF_DB)


def _check_reference(law: GainLaw, reference_dbm: float | None) -> None:
    expected_dbm = law.nominal_dbm(_reference_gain_db(law)) + REFERENCE_DRIVE_DB
    if reference_dbm is not None and not -_REFERENCE_RANGE_DB <= reference_dbm - expected_dbm <= 10:
        raise InputError(
            f"--reference: {reference_dbm:g} dBm is far from the {expected_dbm:.0f} dBm or so that the tone has; "
            "read it at the transmit port, ahead of the attenuators, and check its sign"
        )


def _constant(transport: BurstTransport, beats: int, value: float) -> Complexes:
    return np.full(
        round(beats * transport.layout(0).sync_burst().beat_s * transport.band.sample_rate_hz), value, np.complex64
    )


def _steps(gains: Span, step_db: float) -> list[float]:
    """The gains to measure at, from the top down."""
    return [gains.floor(gain) for gain in np.arange(gains.high, gains.low - 1e-6, -step_db).tolist()]


def _survey(law: GainLaw) -> tuple[Readings, float]:
    """Measure each transmit gain at the two highest receive gains that suit it, so that neighbours overlap."""
    transport, first_db = law.transport, comfortable_gain_db(law)
    tone, readings, offsets_hz = _constant(transport, _TONE_BEATS, PEAK), Readings(), []
    check_attenuators(law, law.safe_gains_db.high)
    rx_gain_db = range_receiver(law, first_db, must_hear=True)
    arrival = transport.probe(tone, Setting(first_db, rx_gain_db), expected=())
    fixed_db = to_db(arrival.sync_gain) + PEAK_DB - first_db - rx_gain_db
    for tx_db in _steps(law.safe_gains_db, _TX_STEP_DB):
        suitable = [
            gain for gain in _steps(transport.rx.gains_db, _RX_STEP_DB) if fixed_db + tx_db + gain < _HIGHEST_DBFS
        ]
        for rx_db in suitable[:2]:
            try:
                arrival = transport.probe(tone, Setting(tx_db, rx_db))
            except BurstFault:
                continue
            gain, noise = arrival.trial_gain or 0.0, arrival.noise_per_hz * transport.band.bandwidth_hz
            if gain * PEAK**2 > from_db(_MIN_SNR_DB) * noise:
                readings[tx_db, rx_db] = to_db(gain)
                offsets_hz.append(arrival.offset_hz)
        if readings and all(heard_db > tx_db for heard_db, _ in readings):
            break
    if not readings:
        raise FaultError("the tone is too faint to measure; calibrate through less attenuation")
    return readings, float(np.median(offsets_hz))


def _separate(readings: Readings, reference_gain_db: float) -> tuple[list[TransmitStep], dict[float, float]]:
    """Separate the transmitter's gain law from the receiver's.

    Each reading is a term for its transmit gain plus one for its receive gain. Solve for the terms.
    """
    tx_gains, rx_gains = (sorted({pair[side] for pair in readings}) for side in (0, 1))
    terms = [[tx == gain for gain in tx_gains] + [rx == gain for gain in rx_gains] for tx, rx in readings]
    # Solving for departures from the dials keeps any term that the readings leave free close to its dial.
    departures = np.array([level - tx - rx for (tx, rx), level in readings.items()])
    solution = np.linalg.lstsq(np.array(terms, float), departures - departures.mean(), rcond=None)[0]
    tx_errors, rx_errors = solution[: len(tx_gains)], solution[len(tx_gains) :] + departures.mean()
    origin_db = reference_gain_db + float(np.interp(reference_gain_db, tx_gains, tx_errors))
    return (
        [TransmitStep(gain, float(gain + error - origin_db)) for gain, error in zip(tx_gains, tx_errors, strict=True)],
        {gain: float(gain + error + origin_db) for gain, error in zip(rx_gains, rx_errors, strict=True)},
    )


def _noise(transport: BurstTransport, readings: Readings, rx_gain_db: float) -> float:
    setting = Setting(min(tx for tx, rx in readings if rx == rx_gain_db), rx_gain_db)
    silence = _constant(transport, _SILENCE_BEATS, 0)
    heard = [transport.probe(silence, setting, expected=()).trial for _ in range(_SILENCES)]
    return max(to_db(noise_per_hz(heard, transport.band)), -300.0)


def _linear_limit(law: GainLaw, rx_gain_db: float) -> float:
    """Raise the level until the receiver compresses or clips, or the transmitter has no more to give."""
    assert law.calibration
    tone, linear_to_dbfs = _constant(law.transport, _TONE_BEATS, PEAK), -np.inf
    for aim_dbfs in (-12, -9, -6, -4, -3, -2, -1, 0):
        gain_db = law.safe_gains_db.floor(law.calibration.tx_gain_db(aim_dbfs - PEAK_DB - law.rx_db(rx_gain_db)))
        expected_db = law.tx_db(gain_db) + law.rx_db(rx_gain_db)
        try:
            gain = law.transport.probe(tone, Setting(gain_db, rx_gain_db)).trial_gain or 0.0
        except BurstFault:
            break
        if to_db(gain) < expected_db - _COMPRESSION_DB or expected_db + PEAK_DB <= linear_to_dbfs:
            break
        linear_to_dbfs = expected_db + PEAK_DB
    if linear_to_dbfs == -np.inf:
        raise FaultError("the receiver's level does not repeat from one burst to the next; check the connectors")
    return linear_to_dbfs


def _modem_loss_db(bench: Bench, point: Point) -> float | None:
    """The Eb/N0 that was set, less the Eb/N0 at which theory gives the BER that was counted."""
    curve = point.curve
    if curve is None or (ebn0_db := curve.ebn0_db_for(_MODEM_BER)) is None:
        return None
    point = _back_to_back(point, ebn0_db)
    ber = next(measure([(0, BenchMedium(point, bench.path_for(point)))])).result.measured.ber
    ideal_db = curve.ebn0_db_for(ber) if ber else None
    return None if ideal_db is None else ebn0_db - ideal_db
