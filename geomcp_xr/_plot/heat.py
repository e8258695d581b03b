"""The heat map of all series, with a result's changepoints."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._methods.summaries.fields import compare_segments
from .._methods.summaries.models import Segmented
from .._methods.summaries.picture import read_picture
from .._results.paired import Paired
from .._results.saved import SavedResult
from .canvas import MOST_BINS, Frame, label_rows, rows_height, value_title
from .marks import ACCENT, HEAT, changes_key, mark_changes, mark_rows
from .steps import StepAxis, bin_starts

_MOST_ROWS = 400
# More lines across a whole heat map would hide it. They are then drawn only across the series that changed.
_MOST_UPRIGHTS, _MOST_EXPLAINED_ROWS = 20, 150
# An array this small is read once, however often the figure looks at it.
_LOADED_BYTES = 64 * 2**20
# The colours span at least this share of the noise, so that levels that differ by chance stay pale.
# A genome's short segments differ more by chance, and its calls are larger.
_LEAST_REACH, _LEAST_REACH_IN_GENOMES = 0.5, 2.0


def _mark_heat_map(axes: Axes, paired: Paired, steps: StepAxis) -> list[Artist]:
    """Draw the changes across the rows that they belong to, and return a key to them."""
    saved, (array,) = paired.saved, paired.arrays
    n_rows, count = array.size // steps.n_steps, len(saved.index)
    if saved.n_parts > 1:
        mark_rows(axes, steps, saved.index, saved.part, (saved.n_parts, n_rows // saved.n_parts), "black")
        return [Line2D([], [], color="black", label=f"changepoints ({count:,})")]
    if count > _MOST_UPRIGHTS and n_rows <= _MOST_EXPLAINED_ROWS and array.nbytes <= _LOADED_BYTES:
        steps.draw_uprights(axes, saved.index, (1, 1.025), color=ACCENT, linewidth=0.8, clip_on=False)
        (measures,) = compare_segments(
            paired.fields, saved.segments, saved.segments_after(), saved.axis, paired.inputs.describe
        )
        changed = measures["changed"].compute()
        change, row = np.nonzero(changed.reshape(count, n_rows))
        mark_rows(axes, steps, saved.index[change], row, (n_rows, 1), "black")
        return [
            Line2D([], [], color=ACCENT, label=f"changepoints ({count:,})"),
            Line2D([], [], color="black", label="in the series that carry them"),
        ]
    width = float(np.clip(120 / max(count, 1), 0, 2.6))
    steps.draw_uprights(axes, saved.index, color="white", linewidth=width, zorder=1.4)
    mark_changes(axes, steps, saved, intervals=False)
    return changes_key(saved, intervals=False)


def plot_heat_map(array: xr.DataArray, saved: SavedResult, steps: StepAxis, frame: Frame) -> Figure:
    array = array.compute() if array.nbytes <= _LOADED_BYTES else array
    paired = Paired(array, saved.dataset)
    (field,) = paired.fields
    with paired.inputs.naming_places():
        picture = read_picture(
            field,
            Segmented(saved.axis, saved.segments, field.n_series),
            steps.is_genome,
            (_MOST_ROWS, MOST_BINS),
        )
    if not picture.sums[0].any():
        raise ValueError("All values are missing, so there is nothing to draw.")
    means, n_series = picture.means, array.size // steps.n_steps
    least = (
        (_LEAST_REACH_IN_GENOMES if steps.is_genome else _LEAST_REACH)
        * picture.noise[1]
        / max(picture.noise[0], 1)
    )
    reach = max(np.nanpercentile(np.abs(means), 99), least) or np.nanmax(np.abs(means)) or 1

    columns = steps.at(np.r_[bin_starts(steps.n_steps, means.shape[1]), steps.n_steps])
    rows = np.r_[bin_starts(n_series, len(means)), n_series] - 0.5
    figure, (axes,) = frame.panels(1, 1, (11, 1 + max(rows_height(n_series), 3.5)))
    mesh = axes.pcolormesh(columns, rows, means, cmap=HEAT, vmin=-reach, vmax=reach, rasterized=True)
    if steps.is_genome:
        title = f"{value_title(array)}: segments, less each series' median"
    else:
        season = " without the season" * ("season" in saved.dataset.attrs)
        title = f"{value_title(array, units=False)}{season},\nin each series' standard deviations"
    figure.colorbar(mesh, ax=axes, label=title, extend="both", pad=0.01)
    axes.set_facecolor("0.8")
    # The colours of segments show their changes, and many marks would hide them.
    if not (steps.is_genome and saved.n_parts > _MOST_EXPLAINED_ROWS):
        frame.add_key(figure, _mark_heat_map(axes, paired, steps))
    label_rows(axes, array, [*saved.kept, *paired.pooled(array)])  # the rows of one part lie together
    steps.finish([axes])
    return figure
