"""A signal must stop a run wherever it falls."""

import signal
from contextlib import suppress

import iio
import pytest

from railber.harness.media.bench.interrupts import Interrupts


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("call", ["_create_buffer", "_buffer_destroy"])
def test_a_signal_while_libiio_makes_or_frees_a_buffer_leaks_none(call, twin_of, through, monkeypatch):
    twin, calls = twin_of("pluto"), []

    def counted(name, function):
        def called(*arguments):
            if name == call == "_buffer_destroy":
                signal.raise_signal(signal.SIGTERM)
            result = function(*arguments)
            calls.append(name)
            if name == call == "_create_buffer":
                signal.raise_signal(signal.SIGTERM)
            return result

        return called

    for name in ("_create_buffer", "_buffer_destroy"):
        monkeypatch.setattr(iio, name, counted(name, getattr(iio, name)))
    with pytest.raises(KeyboardInterrupt):
        through(**twin.keys)
    assert sorted(calls) == ["_buffer_destroy"] * 2 + ["_create_buffer"] * 2
    assert twin.is_muted()


def test_a_swallowed_signal_ends_a_wait_and_does_not_deafen_the_run():
    interrupts = Interrupts()
    with interrupts.caught():
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        with pytest.raises(KeyboardInterrupt):
            interrupts.sleep(600)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_a_second_signal_does_not_break_into_the_clearing_up():
    cleared = []
    with Interrupts().caught(), pytest.raises(KeyboardInterrupt):
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            signal.raise_signal(signal.SIGTERM)
            cleared.append(True)
    assert cleared
