"""The public plots: the report's own, drawn on the caller's axes."""

from matplotlib import rc_context
from matplotlib.axes import Axes

from ....errors import InputError
from ....flowgraphs.counting.snapshot import Snapshot
from ...results.records import PointPrediction, Results, plotted_ebn0_db
from . import ber_plots, link_plots

_plain_labels = rc_context({"text.parse_math": False})


@_plain_labels
def plot_ber(axes: Axes, results: Results) -> None:
    """Plot the measured BER against Eb/N0, over theory and its band of agreement.

    >>> import railber
    >>> from matplotlib.figure import Figure
    >>> results = railber.run(railber.load_plan("hidden-loss", {"stop.bits": 10_000}), jobs=1)
    >>> plot_ber(axes := Figure().subplots(), results)
    >>> axes.get_ylabel()
    'Bit error rate'
    """
    if not any(point.measured.bits and plotted_ebn0_db(point) is not None for point in results.points):
        raise InputError(f"{results.name}: no point has both a BER and an Eb/N0 to plot")
    ber_plots.ber_against_ebn0(axes, results.points, results.figures.curves)


@_plain_labels
def plot_sweep(axes: Axes, results: Results) -> None:
    """Plot the measured and predicted BER against the last swept quantity, such as distance."""
    if key := ber_plots.swept_axis(results.points):
        ber_plots.ber_against_setting(axes, results.points, key)
    elif "link.ebn0" in results.points[0].settings:
        plot_ber(axes, results)
    else:
        raise InputError(f"{results.name}: sweeps no quantity to plot against; use plot_ber")


def plot_snr(axes: Axes, results: Results, tolerance_db: float | None = None) -> None:
    """Plot the measured against the predicted SNR, with a band of `tolerance_db` on each side if that is given."""
    if not ber_plots.snr_pairs(results.points):
        raise InputError(f"{results.name}: no point has both a predicted and a measured SNR")
    ber_plots.snr_against_prediction(axes, results.points, tolerance_db)


@_plain_labels
def plot_budget(axes: Axes, point: PointPrediction) -> None:
    """Plot one point's link budget, from `predict` or from `run`.

    >>> import railber
    >>> from matplotlib.figure import Figure
    >>> plot_budget(axes := Figure().subplots(), railber.predict("ptc-220").points[0])
    >>> axes.get_xlabel()
    'Level (dBm)'
    """
    if not point.predicted.budget:
        raise InputError("the point has no link budget to plot, as its plan sets link.ebn0 or gives no level")
    link_plots.budget_waterfall(axes, point.predicted)


def plot_constellation(axes: Axes, results: Results, index: int = 0) -> None:
    """Plot the equalised symbols of `results.points[index]`."""
    link_plots.constellation(axes, _snapshot(results, index))


def plot_spectrum(axes: Axes, results: Results, index: int = 0) -> None:
    """Plot the spectrum at the receiver's input for `results.points[index]`."""
    link_plots.spectrum(axes, _snapshot(results, index))


def _snapshot(results: Results, index: int) -> Snapshot:
    snapshots = results.figures.snapshots
    if snapshot := snapshots.get(index + len(results.points) * (index < 0)):
        return snapshot
    raise InputError(f"{results.name}: kept no samples for index {index}; those that have them are {sorted(snapshots)}")
