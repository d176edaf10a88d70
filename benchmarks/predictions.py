"""Sets measurements against estimates and their stated errors. It takes a few minutes, and fails if an interval
lies wholly outside what its estimate vouches for.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from railber.harness.loading import load_plan
from railber.harness.media.simulation.simulation import simulate

KEYS = {
    "link.frequency": "400 MHz",
    "modem.modulation": "qpsk",
    "modem.bit_rate": "32 kbps",
    "channel.fading": "rayleigh",
    "channel.speed": "200 km/h",
    "stop.bits": 1_000_000,
}
CODED = {"modem.fec": "conv-k7", "link.frequency": "220 MHz"}
HILLS = {"channel.fading": "cost207-ht", "modem.bit_rate": "64 kbps"}
TOWN = {"channel.fading": "cost207-tu", "modem.bit_rate": "250 kbps"}
DQPSK, BARKER = {"modem.modulation": "dqpsk"}, {"dsss.code": "barker-11"}
CASES: dict[str, dict[str, Any]] = {
    "code, noise": CODED | {"channel.fading": "none", "link.ebn0": 2},
    "code, 10 mph": CODED | {"channel.speed": "10 mph", "link.ebn0": 8, "stop.bits": 10_000_000},
    "code, 79 mph": CODED | {"channel.speed": "79 mph", "link.ebn0": 8, "stop.bits": 3_000_000},
    "code, 400 mph": CODED | {"channel.speed": "400 mph", "link.ebn0": 6},
    "code, DQPSK": CODED | DQPSK | {"channel.speed": "400 mph", "link.ebn0": 9},
    "code, hops": CODED | {"fhss.channels": 4, "channel.speed": "300 mph", "link.ebn0": 6},
    "code, faded modem": CODED | {"interferer.kind": "modem", "interferer.ratio": 6, "link.ebn0": 20},
    "echoes": HILLS | {"modem.equaliser": False, "link.ebn0": 22},
    "echoes, DQPSK": HILLS | DQPSK | {"link.ebn0": 22},
    "equaliser": HILLS | {"link.ebn0": 16},
    "equaliser, 16-QAM": HILLS | {"modem.modulation": "16qam", "link.ebn0": 22},
    "rake": TOWN | BARKER | {"link.ebn0": 8, "stop.bits": 500_000},
    "rake, DQPSK": TOWN | BARKER | DQPSK | {"link.ebn0": 12, "stop.bits": 500_000},
}


def holds(name: str, keys: dict[str, Any]) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plan.toml")
        path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))
        point = load_plan(path).points[0]
    (finished,) = simulate({0: point}, (), 1, lambda _: None)
    predicted, measured = finished.result.predicted, finished.result.measured
    assert point.curve and point.ebn0_db is not None and measured.ber and measured.ber_high
    change_db = point.curve.signal_change_db_for(measured.ber, point.ebn0_db)
    held = (predicted.ber_best or 0) <= measured.ber_high and (measured.ber_low or 0) <= (predicted.ber_worst or 1)
    print(
        f"{name:20}{keys['modem.receiver']:10}predicted {predicted.ber:.2e}  measured {measured.ber:.2e} "
        f"({measured.ber_low:.1e} to {measured.ber_high:.1e})  "
        + ("under the floor" if change_db is None else f"{-change_db:+.1f} dB")
        + "  OUTSIDE" * (not held),
        flush=True,
    )
    return held


if __name__ == "__main__":
    receivers = [{"modem.receiver": name} for name in ("ideal", "tracking")]
    found = [holds(name, KEYS | keys | receiver) for name, keys in CASES.items() for receiver in receivers]
    sys.exit(not all(found))
