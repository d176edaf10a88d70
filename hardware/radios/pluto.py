"""The ADALM-Pluto, through pyadi-iio.

It has no time stamps, so a capture must be longer than a burst by the time that the burst may take to begin.
"""

import errno
import logging
import math
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import adi
import iio

from ...arrays import Complexes
from ...errors import FaultError
from .interface import (
    FREQUENCIES_HZ,
    GAINS_DB,
    RATES_HZ,
    BurstFault,
    Capture,
    FaultKind,
    Identity,
    Radio,
    RadioLimits,
    Side,
    Span,
    Streaming,
    confirm,
    patience_s,
    sensible,
)
from .kinds import KINDS
from .pluto_buffers import BLOCK_SAMPLES, QUEUE_SAMPLES, USUAL_BLOCKS, Playback, blocks_for, record
from .pluto_settings import LOWEST_RATE_HZ, FoundSettings

_TX_GAINS_DB = Span(-89.75, 0, 0.25)
"""The attenuator of every AD936x. The radio is not asked: firmware up to 0.29 lists it as 0 to 89750."""
_RANGES = {
    "frequency": (Span(325e6, 3.8e9), FREQUENCIES_HZ),
    "rf_bandwidth": (Span(200e3, 20e6), RATES_HZ),
    "sampling_frequency": (Span(LOWEST_RATE_HZ, 61.44e6), RATES_HZ),
    "hardwaregain": (Span(0, 62, 1), GAINS_DB),
}
"""What holds for any unit whose firmware lists no range, and what a listed range must lie within."""
_STREAMING = Streaming(BLOCK_SAMPLES, QUEUE_SAMPLES, once_up_to_hz=2e6, latency_s=0.25, lead_s=0.0, link_hz=5e6)
"""USB 2 carries about 5 MS/s in all. The latency is five times what the largest first block then takes."""
_SENT_BLOCK, _SLOW_BLOCK = 1 << 16, 1 << 18
"""Small blocks let a burst begin soon, and let a slow capture be fetched, or broken off, as it goes."""
_STATUS_REGISTER, _UNDERFLOW, _OVERFLOW = 0x80000088, 0x1, 0x4
_AFTER_A_FAULT = "once muted, its transmitter stays powered down, so restart it before another program uses it"

_found: dict[str, FoundSettings] = {}
"""By address, until they are put back. They outlast a connection, as a fault is met by opening the radio afresh."""


def _span(channel: Any, setting: str) -> Span:
    stock, possible = _RANGES[setting]
    if f"{setting}_available" not in channel.attrs:
        return stock
    try:
        low, step, high = map(float, channel.attrs[f"{setting}_available"].value.strip("[] \n").split())
    except ValueError:
        low = step = high = math.nan
    return sensible(setting, Span(low, high, step), possible)


class Pluto(Radio):
    def __init__(self, address: str) -> None:
        if iio.version[0] != 0:
            raise FaultError("libiio 1.x sends wrong samples through pyadi-iio; install libiio 0.x and pylibiio<1")
        self._address, self._channels = address, 1
        self._playback: Playback | None = None
        self._pusher, self._enough = ThreadPoolExecutor(1), threading.Event()
        self._pushing: Future[bool] | None = None
        with self._faults(f"connecting to {address}"):
            try:
                # Given a context, pyadi-iio neither searches for a radio nor hides why one could not be opened.
                self._context = iio.Context(address)
            except PermissionError:
                raise FaultError(f"{address}: this user may not open it. {KINDS['pluto'].permission_advice}") from None
            devices = [self._context.find_device(name) for name in ("ad9361-phy", "cf-ad9361-lpc")]
            self._dac = self._context.find_device("cf-ad9361-dds-core-lpc")
            if self._dac is None or None in devices:
                raise FaultError(f"{address}: is an IIO device, but not a Pluto")
            phy, self._adc = devices
            self._rx, self._tx = phy.find_channel("voltage0", False), phy.find_channel("voltage0", True)
            self._rx_lo, self._tx_lo = phy.find_channel("altvoltage0", True), phy.find_channel("altvoltage1", True)
            # A unit in two-channel mode has a second of each.
            self._attenuators = [each for each in phy.channels if each.output and "hardwaregain" in each.attrs]
            self._receivers = sorted(
                (each for each in phy.channels if not each.output and "gain_control_mode" in each.attrs),
                key=lambda each: each.id,
            )
            self._tones = [each for each in self._dac.channels if each.id.startswith("alt") and "scale" in each.attrs]
            self._radio = adi.Pluto(self._context)
            try:
                _found[address] = _found.get(address) or FoundSettings.read(self._context)
            finally:
                self.mute()
            self._read_limits()
        self._rate_hz = LOWEST_RATE_HZ

    @contextmanager
    def _faults(self, doing: str) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            # A traceback that kept a buffer would keep the device busy, and the garbage collector might then free
            # the context before the buffer, which crashes libiio.
            traceback.clear_frames(error.__traceback__)
            if not isinstance(error, OSError | FaultError):
                raise
            kind: FaultKind | None = error.kind if isinstance(error, BurstFault) else None
            if isinstance(error, FaultError):
                detail = error.detail if isinstance(error, BurstFault) else str(error)
            elif error.errno == errno.EINVAL:
                detail = f"the Pluto refused a setting while {doing}"
            else:
                # libiio reports a server that has gone quiet as a broken pipe, so that counts as a lost connection.
                kind = "timeout" if error.errno == errno.ETIMEDOUT else "connection"
                detail = f"the Pluto failed while {doing} ({error.strerror})"
            if found := _found.get(self._address):
                found.has_failed = True
                detail += "" if _AFTER_A_FAULT in detail else f"; {_AFTER_A_FAULT}"
            raise (BurstFault(kind, detail) if kind else FaultError(detail)) from None

    def _read_limits(self) -> None:
        about = self._context.attrs
        self.identity = Identity(about.get("hw_model", "Pluto"), about.get("hw_serial") or "unknown")
        self.details = {
            "firmware": about.get("fw_version", "unknown"),
            "transmit channels": str(len(self._attenuators)),
        }
        frequency = _span(self._rx_lo, "frequency") & _span(self._tx_lo, "frequency")
        self._bandwidths_hz = _span(self._rx, "rf_bandwidth") & _span(self._tx, "rf_bandwidth")
        # A stock unit advertises more bandwidth than its chip is specified for.
        if frequency.low >= _RANGES["frequency"][0].low:
            self._bandwidths_hz &= _RANGES["rf_bandwidth"][0]
        self.limits = RadioLimits(
            frequency,
            Span(LOWEST_RATE_HZ, _span(self._rx, "sampling_frequency").high),
            self._bandwidths_hz.high,
            _STREAMING,
            min(len(self._receivers), sum(each.scan_element for each in self._adc.channels) // 2),
        )

    def tune(self, frequency_hz: float, min_rate_hz: float, receive_channels: int = 1) -> tuple[Side, Side]:
        self.mute()
        self._channels = receive_channels
        radio, rate_hz = self._radio, 1000 * math.ceil(max(min_rate_hz, LOWEST_RATE_HZ) / 1000)
        with self._faults(f"tuning to {frequency_hz / 1e6:g} MHz at {rate_hz / 1e6:g} MS/s"):
            # These writes calibrate the transmitter, which the chip's driver may refuse to do with no oscillator.
            self._power_down(False)
            radio.sample_rate = rate_hz
            self._rate_hz = confirm("sample rate", rate_hz, float(radio.sample_rate), 0.1 * rate_hz)
            self._bypass_fpga_filters()
            bandwidth_hz = int(self._bandwidths_hz.floor(rate_hz))
            radio.tx_rf_bandwidth = radio.rx_rf_bandwidth = bandwidth_hz
            for found_hz in (radio.tx_rf_bandwidth, radio.rx_rf_bandwidth):
                confirm("bandwidth", bandwidth_hz, found_hz, 0.2 * bandwidth_hz)
            # Automatic gain would clip the start of a burst, and makes the radio ignore the gain that is set.
            for mode in (each.attrs["gain_control_mode"] for each in self._receivers[:receive_channels]):
                mode.value = "manual"
                if mode.value != "manual":
                    raise FaultError("the Pluto will not leave automatic gain control")
            # Quadrature tracking mistakes BPSK for imbalance, and steps the gain. The image is out of band anyway.
            if "quadrature_tracking_en" in self._rx.attrs:
                self._rx.attrs["quadrature_tracking_en"].value = "0"
            radio.tx_lo = radio.rx_lo = round(frequency_hz)
            self._power_down(True)
            # The range of receive gain moves with frequency.
            tx, rx = (
                Side(confirm("frequency", frequency_hz, found_hz, 100), self._rate_hz, gains_db)
                for found_hz, gains_db in ((radio.tx_lo, _TX_GAINS_DB), (radio.rx_lo, _span(self._rx, "hardwaregain")))
            )
        return tx, rx

    def _bypass_fpga_filters(self) -> None:
        """Switch off the FPGA's rate-changing filters.

        An earlier program may have left them dividing the rate by eight, which `sample_rate` does not show.
        """
        for device, is_output in ((self._adc, False), (self._dac, True)):
            rate = device.find_channel("voltage0", is_output).attrs.get("sampling_frequency")
            if rate is not None and math.isclose(8 * float(rate.value), self._rate_hz, rel_tol=0.01):
                rate.value = str(int(self._rate_hz))
                confirm("FPGA sample rate", self._rate_hz, float(rate.value), 0.01 * self._rate_hz)

    def start(self, samples: Complexes, gain_db: float) -> None:
        with self._faults("starting to transmit"):
            self._prepare(samples, gain_db, BLOCK_SAMPLES, cyclic=True).push(0)
            self._take_flag(self._dac, _UNDERFLOW)

    def load(self, samples: Complexes, gain_db: float) -> None:
        with self._faults("starting to transmit"):
            self._prepare(samples, gain_db, _SENT_BLOCK, cyclic=False)

    def _prepare(self, samples: Complexes, gain_db: float, block_samples: int, cyclic: bool) -> Playback:
        self._allow_time_for(len(samples), block_samples)
        self._radio.tx_hardwaregain_chan0 = float(gain_db)
        confirm("transmit gain", gain_db, self._radio.tx_hardwaregain_chan0, 0.13)
        self._power_down(False)
        self._radio.disable_dds()
        self._playback = Playback(self._dac, samples, block_samples, cyclic)
        return self._playback

    def send(self) -> None:
        self._enough.clear()
        self._pushing = self._pusher.submit(self._push, self._playback)

    def _push(self, playback: Playback | None) -> bool:
        """Whether the DAC ran dry on the way. Before the first block and after the last it always does."""
        assert playback
        with self._faults("transmitting"):
            playback.push(0)
            self._take_flag(self._dac, _UNDERFLOW)
            for block in range(1, playback.blocks):
                if self._enough.is_set():
                    return False
                playback.push(block)
            return playback.blocks > 1 and self._take_flag(self._dac, _UNDERFLOW)

    def _end_playback(self) -> None:
        self._enough.set()
        if self._pushing:
            self._pushing.exception()  # This waits, and leaves any fault for `stop` to raise.
        if self._playback:
            self._playback.close()
        self._pushing = self._playback = None

    def stop(self) -> None:
        with self._faults("ending a burst"):
            self._enough.set()
            underflowed = self._pushing.result() if self._pushing else self._take_flag(self._dac, _UNDERFLOW)
            self._end_playback()
            if underflowed:
                raise BurstFault("underflow", "the Pluto's transmitter ran out of samples")
        self._note_success()

    def capture(self, count: int, gain_db: float, meanwhile: Callable[[], None] = lambda: None) -> Capture:
        block_samples = _SLOW_BLOCK if self._rate_hz <= _STREAMING.once_up_to_hz else BLOCK_SAMPLES
        with self._faults("receiving"):
            self._allow_time_for(count * self._channels, block_samples)
            for gain in (each.attrs["hardwaregain"] for each in self._receivers[: self._channels]):
                gain.value = str(float(gain_db))
                confirm("receive gain", gain_db, float(gain.value.split()[0]), 0.51)
            self._take_flag(self._adc, _OVERFLOW)
            channels = record(self._adc, count, self._channels, block_samples, meanwhile)
            overflowed = self._take_flag(self._adc, _OVERFLOW)
        self._note_success()
        return Capture(channels, overflowed)

    def mute(self) -> None:
        steps = (self._attenuate, lambda: self._power_down(True), self._silence_tones, self._end_playback)
        refusal = None
        for step in (*steps, self._leave_loopback):
            try:
                with self._faults("muting"):
                    step()
            except BurstFault:
                raise
            except FaultError as error:
                # A radio that still answers is made as quiet as the other steps can make it.
                refusal = refusal or error
        if refusal:
            raise refusal

    def _attenuate(self) -> None:
        for channel in self._attenuators:
            channel.attrs["hardwaregain"].value = str(_TX_GAINS_DB.low)
        for channel in self._attenuators:
            confirm("transmit gain", _TX_GAINS_DB.low, float(channel.attrs["hardwaregain"].value.split()[0]), 0.13)

    def _silence_tones(self) -> None:
        """Set the tone generator's level to zero.

        Without a buffer the DAC plays the tone generator, even after this process has died.
        """
        for tone in self._tones:
            tone.attrs["scale"].value = "0"
            confirm("tone generator", 0, float(tone.attrs["scale"].value), 0)

    def _leave_loopback(self) -> None:
        """Switch off any loopback mode. One of the loopback modes sends out whatever is received."""
        with suppress(KeyError):
            self._radio.loopback = 0

    def stay_down(self) -> str:
        if found := _found.get(self._address):
            found.has_failed = True
        return _AFTER_A_FAULT if found else ""

    def release(self) -> None:
        try:
            self._end_playback()
            self._pusher.shutdown()
            if (found := _found.get(self._address)) and not found.has_failed:
                self._restore(found)
        finally:
            vars(self).clear()

    def _restore(self, found: FoundSettings) -> None:
        try:
            with self._faults("putting its settings back"):
                self.mute()
                self._power_down(False)
                for device in (self._adc, self._dac):
                    device.set_kernel_buffers_count(USUAL_BLOCKS)
                found.restore(self._context, self._radio)
            del _found[self._address]
        except FaultError as fault:
            with suppress(FaultError):
                self.mute()
            logging.getLogger(__name__).warning("%s: %s", self._address, fault)

    def _note_success(self) -> None:
        if found := _found.get(self._address):
            found.has_failed = False

    def _allow_time_for(self, samples: int, block_samples: int) -> None:
        # libiio gives the device half of this to fill a block in. The other blocks may be ahead of it on the link.
        size = blocks_for(samples, block_samples)[1]
        self._context.set_timeout(round(1000 * (patience_s(2 * size, self._rate_hz) + (samples - size) / 1e6)))

    def _power_down(self, down: bool) -> None:
        if "powerdown" in self._tx_lo.attrs:
            self._tx_lo.attrs["powerdown"].value = str(int(down))

    @staticmethod
    def _take_flag(device: Any, flag: int) -> bool:
        """Read and clear a flag. Firmware that hides the register leaves faults to be found in the samples."""
        try:
            if device.reg_read(_STATUS_REGISTER) & flag:
                device.reg_write(_STATUS_REGISTER, flag)
                return True
        except OSError as error:
            if error.errno not in {errno.ENOENT, errno.EINVAL, errno.ENOSYS, errno.EACCES, errno.EPERM}:
                raise
        return False
