"""railber measures the bit error rate of railway radio links against their link budgets.

The names in `__all__` are the public API. Each is loaded when it is first used, so that importing is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import FaultError, InputError

__version__ = "0.3.0"

__all__ = [
    "FaultError",
    "InputError",
    "Limits",
    "Measured",
    "Plan",
    "PointPrediction",
    "PointResult",
    "Predicted",
    "Predictions",
    "Results",
    "find",
    "load_plan",
    "load_results",
    "plot_ber",
    "plot_budget",
    "plot_constellation",
    "plot_snr",
    "plot_spectrum",
    "plot_sweep",
    "predict",
    "run",
]

if TYPE_CHECKING:
    from .harness.api import find, load_plan, load_results, predict, run
    from .harness.plan.plan import Plan
    from .harness.results.records import Measured, PointPrediction, PointResult, Predicted, Predictions, Results
    from .harness.studies.find.records import Limits
    from .harness.studies.run.public_plots import (
        plot_ber,
        plot_budget,
        plot_constellation,
        plot_snr,
        plot_spectrum,
        plot_sweep,
    )
else:

    def __getattr__(name: str) -> object:
        if name == "blocks":
            return import_module(".blocks", __name__)
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        modules = ["studies.run.public_plots"] if name.startswith("plot_") else ["api", "results.records"]
        loaded = (import_module(f".harness.{module}", __name__) for module in modules)
        return next(getattr(module, name) for module in loaded if hasattr(module, name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
