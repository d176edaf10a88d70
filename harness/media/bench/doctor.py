"""A first check of a plan's radios, from the library to the mute. It stops at the first step that fails."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from ....errors import FaultError, InputError
from ....hardware.radios.interface import Radio
from ....hardware.radios.kinds import usrp_arguments
from ....models.physics import to_db
from ...install import Diagnosis, diagnose_images, diagnose_library, diagnose_udev
from ...plan.plan import Plan
from ...plan.point import Point
from .burst_layout import PEAK
from .calibration_file import calibration_path, load_calibration
from .levels import LOSS_WITHIN_DB, PEAK_DB, GainLaw, range_receiver
from .noise import noise_mode
from .radio_path import open_transport
from .safety import End, ends
from .session import Bench, check_plan, open_bench
from .transport import BurstTransport
from .unpacking import Setting

_ARRIVING_DBM = -60.0
"""The loop's level at the receive port: weak, but some 35 dB above a radio's noise in 20 MHz."""
_MUTED_BY_DB = 20.0
"""The tone stands at least this far above the noise in its own bin whenever a sync burst can be found."""
_TONE_SAMPLES = 1 << 16
_STREAMED_S, _MAX_STREAMED, _MIN_BEATS = 0.25, 1 << 19, 256
"""The loop's last burst is long enough to outrun a host's buffers, and to be compared with what was sent."""


def examine_radios(plan: Plan) -> Iterator[Diagnosis]:
    """A plan that `run` would refuse unopened raises `InputError`. Any later trouble is a diagnosis."""
    check_plan(plan)
    points = [point for point in plan.points if point.config.radio.is_real]
    if not points:
        raise InputError(f"{plan.source}: radio.device: names no radio; run `railber doctor` alone to check the rest")
    for finding in _host_findings({end for point in points for end in ends(point.config.radio)}):
        yield finding
        if not finding.healthy:
            return
    # Nothing is yielded while a radio is open, so that no reader can leave one transmitting.
    contact = _Contact(plan, points)
    try:
        with open_bench() as bench:
            contact.make(bench)
    except (FaultError, InputError) as error:
        contact.findings.append(Diagnosis(contact.step, False, str(error)))
    yield from contact.findings


def _host_findings(radios: set[End]) -> Iterator[Diagnosis]:
    for device in sorted({end.kind.name.lower() for end in radios}):
        library = diagnose_library(device)
        yield Diagnosis("Library", library.healthy, library.detail)
    is_b2xx = any(usrp_arguments(end.address).get("type") == "b200" for end in radios)
    if is_b2xx:
        yield diagnose_images()
    on_usb = {"usrp": is_b2xx, "pluto": any(end.address.startswith("usb:") for end in radios)}
    for rule in (diagnose_udev(device) for device, is_used in on_usb.items() if is_used):
        # Root needs no rule, and access can be given in other ways. Opening the radio settles it.
        yield Diagnosis(rule.subject, True, rule.detail)


class _Contact:
    def __init__(self, plan: Plan, points: list[Point]) -> None:
        self._plan, self._points = plan, points
        self.findings: list[Diagnosis] = []
        self.step = "Radio"

    def make(self, bench: Bench) -> None:
        """Try the radios.

        As in a run, every point is checked before anything is sent. Then each cabling is tried at its first.
        """
        firsts: dict[object, Point] = {}
        for point in self._points:
            radio = point.config.radio
            firsts.setdefault((ends(radio), radio.attenuation_db, radio.radiate), point)
        for point in firsts.values():
            rig = bench.rig_for(point)
            for each in dict.fromkeys([rig.transmitter, rig.receiver]):
                self._describe(each)
        self.step = "Tuning"
        for point in self._points:
            with self._plan.blaming(point):
                bench.path_for(point)
        self._passed("the radios took the frequency and sample rate of every point, and read them back")
        for point in firsts.values():
            self.step = "Rate"
            tuned = open_transport(point, bench.rig_for(point))
            self._passed(f"{tuned.rx.sample_rate_hz / 1e6:.6g} MS/s at {tuned.tuning.carrier_hz / 1e6:g} MHz")
            self.step = "Loop"
            if point.config.radio.radiate:
                self._passed("NOT TRIED, nor the mute: nothing is sent from an antenna. Try a cabled plan first")
                continue
            transport = BurstTransport(tuned.rig, tuned.tuning, tuned.band, is_cable=True)
            setting = self._loop(point, transport)
            self.step = "Mute"
            self._mute(transport, setting)
        self.step = "Closing"

    def _passed(self, detail: str) -> None:
        self.findings.append(Diagnosis(self.step, True, detail))

    def _describe(self, radio: Radio) -> None:
        self._passed("; ".join([str(radio.identity), *(f"{name}: {value}" for name, value in radio.details.items())]))
        tuning, rates = radio.limits.frequency_hz, radio.limits.sample_rate_hz
        ranges = (
            f"{tuning.low / 1e6:g} to {tuning.high / 1e6:g} MHz, {rates.low / 1e6:g} to {rates.high / 1e6:g} MS/s, "
            f"{radio.limits.bandwidth_hz / 1e6:g} MHz wide"
        )
        self.findings.append(Diagnosis("Ranges", True, ranges))

    def _loop(self, point: Point, transport: BurstTransport) -> Setting:
        stated_db, path = point.config.radio.attenuation_db, calibration_path(point)
        assert stated_db is not None
        law = GainLaw(transport, stated_db, load_calibration(path) if path else None)
        tx_gain_db = _low_gain_db(point, law)
        setting = Setting(tx_gain_db, range_receiver(law, tx_gain_db, must_hear=True))
        length = round(min(_STREAMED_S, _MAX_STREAMED / transport.rx.sample_rate_hz) * transport.band.sample_rate_hz)
        length = max(length, round(_MIN_BEATS * transport.band.sample_rate_hz / transport.band.bandwidth_hz))
        arrival = transport.probe(np.full(length, PEAK / 4, np.complex64), setting)
        sent_dbm, loss_db = law.output_dbm(tx_gain_db), law.loss_db(arrival)
        if abs(loss_db - stated_db) > LOSS_WITHIN_DB:
            raise FaultError(
                f"the path loses about {max(loss_db, 0):.0f} dB, and radio.attenuation states {stated_db:g} dB; "
                "check the attenuators, the cable and which ports it joins"
            )
        if transport.faults:
            faults = ", ".join(f"{kind} {count}" for kind, count in sorted(transport.faults.items()))
            raise FaultError(f"bursts were spoiled ({faults}); check the connectors and USB lead, and idle the host")
        self._passed(
            f"bursts of {sent_dbm + PEAK_DB:.0f} dBm arrived whole, about {loss_db:.0f} dB down and "
            f"{round(arrival.offset_hz):+d} Hz off"
        )
        return setting

    def _mute(self, transport: BurstTransport, setting: Setting) -> None:
        """Mute in the middle of a tone, and listen for it."""
        rig, layout = transport.rig, transport.layout(0)
        # Where the signal lies across DC, the tone must not: a receiver has an offset of its own there.
        tone_hz = 0 if not transport.tuning.covers_dc else transport.band.bandwidth_hz / 4
        cycles = round((layout.tx_centre_hz + tone_hz) / layout.tx_rate_hz * _TONE_SAMPLES)
        tone = PEAK * np.exp(2j * np.pi * cycles * np.arange(_TONE_SAMPLES) / _TONE_SAMPLES)
        distances_hz = abs(fft.fftfreq(_TONE_SAMPLES, 1 / layout.rx_rate_hz) - layout.rx_centre_hz - tone_hz)
        near = distances_hz <= transport.band.search_hz + 2 * layout.rx_rate_hz / _TONE_SAMPLES

        def strongest_db() -> float:
            samples = rig.receiver.capture(_TONE_SAMPLES, setting.rx_gain_db).samples
            return to_db(float(np.max(abs(fft.fft(samples)[near]))) ** 2 + 1e-30)

        rig.interrupts.check()
        rig.transmitter.start(*transport.at_gain(tone, setting.tx_gain_db))
        sending_db = strongest_db()
        rig.transmitter.mute()
        strongest_db()  # Meanwhile, samples that the transmitter had already taken drain away.
        if (fall_db := sending_db - strongest_db()) < _MUTED_BY_DB:
            raise FaultError(
                f"a tone fell by only {fall_db:.0f} dB, so this radio may not be silent when railber ends; switch it "
                "off, and report this with the file from `railber doctor PLAN -o FILE`"
            )
        self._passed(f"a tone fell by {fall_db:.0f} dB")


def _low_gain_db(point: Point, law: GainLaw) -> float:
    """A transmit gain that is no more than the run would use, and harmless to the receiver even if every attenuator is
    missing.
    """
    gains, planned_db = law.safe_gains_db, noise_mode(point).levels(law).tx_gain_db
    wanted_db = law.gain_for_db(_ARRIVING_DBM + law.attenuation_db)
    return min(gains.floor(min(wanted_db, planned_db)), law.harmless_gain_db)
