"""What the figures show."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.dates import date2num

from ..helpers import SHIFT, as_cube, counted, noise, series_pair


def key(figure):
    return [text.get_text() for legend in figure.legends for text in legend.get_texts()]


def segments(axes):
    return [
        part
        for lines in axes.collections
        if isinstance(lines, LineCollection)
        for part in lines.get_segments()
    ]


def test_a_result_shows_changes_levels_intervals_and_units(panel):
    result = panel.assign_attrs(units="K").geomcp.detect()
    figure = result.geomcp.plot()
    assert [axes.get_ylabel() for axes in figure.axes] == ["distance [K]", "angle [rad]"]
    assert key(figure) == ["both (1)", "95% interval", "segment mean"]
    before, after, change = segments(figure.axes[0])
    np.testing.assert_allclose([before[0, 1], after[0, 1]], result["distance"].groupby("segment").mean())
    assert change[0, 0] == date2num(panel["time"].values[SHIFT])
    assert any(isinstance(band, PolyCollection) for band in figure.axes[0].collections)


@pytest.mark.parametrize(("contigs", "title"), [(["chr1"], "time"), (["chr1", "chr2"], "contig")])
def test_runs_label_the_axis_if_there_are_several(panel, contigs, title):
    panel = panel.assign_coords(contig=("time", np.repeat(contigs, 200 // len(contigs))))
    assert panel.geomcp.detect(by="contig").geomcp.plot().axes[1].get_xlabel() == title


def test_model_calendars_label_the_axis(panel):
    dates = xr.date_range("2001-02-30", periods=200, calendar="360_day")
    figure = panel.assign_coords(time=dates).geomcp.detect().geomcp.plot()
    assert figure.axes[1].get_xticklabels()[0].get_text() == "2001-02-30"


def test_a_path_marks_its_elbow(clean):
    for axes in clean.geomcp.crops().geomcp.plot().axes:
        assert axes.lines[-1].get_xdata().tolist() == [1]
        assert "elbow: 1 changepoint" in axes.get_legend().get_texts()[0].get_text()


def test_long_series_are_reduced_and_keep_their_extremes():
    values = noise(10**6, 1).values[:, 0]
    values[[123_457, 876_543]] = 99, -99
    drawn = series_pair(values).geomcp.plot().axes[0].lines[0].get_ydata()
    assert (len(drawn) <= 4000, drawn.max(), drawn.min()) == (True, 99, -99)


def test_a_heat_map_reads_once_and_keeps_extremes():
    array = noise(5000, 900)
    result = array.geomcp.detect()
    array[1234, 567], array[4321, 3] = 99, -99
    stored, reads = counted(array, (700, 250))
    drawn = stored.geomcp.plot(result).axes[0].collections[0].get_array()
    assert (drawn.shape, drawn.max(), drawn.min()) == ((400, 2000), 99, -99)
    assert set(reads.values()) == {1}


def test_chosen_series(panel, clean):
    figure = panel.geomcp.plot(clean, series=[7, 3])
    assert [axes.get_ylabel() for axes in figure.axes] == ["x=7", "x=3"]
    np.testing.assert_array_equal(figure.axes[1].lines[0].get_ydata(), panel[:, 3])
    assert len(as_cube(panel).geomcp.plot(clean, series={"lat": 0, "lon": [0, 36]}).axes) == 2
    for series, message in (([99], "does not have"), (range(20), "up to 16"), ({"y": 1}, "not a dimension")):
        with pytest.raises(ValueError, match=message):
            panel.geomcp.plot(clean, series=series)


def test_users_text_is_not_mathematics(panel):
    array = panel.assign_attrs(long_name=r"$\bad{$", units="US$ per $").assign_coords(
        x=[rf"$\x{i}$" for i in range(50)]
    )
    result = array.geomcp.detect()
    for figure in (
        result.geomcp.plot(),
        array.geomcp.plot(result),
        array.geomcp.plot(result, series=[r"$\x1$"]),
    ):
        figure.draw_without_rendering()
    assert figure.get_supylabel() == r"\$\bad{\$ [US\$ per \$]"


def test_lanes_runs_and_comparators(panel):
    cube = as_cube(panel).assign_coords(contig=("time", ["chr1"] * 50 + ["chr2"] * 150))
    figure = cube.geomcp.detect(over="lon", by="contig").geomcp.plot()
    assert key(figure)[:2] == ["lat=-60", "lat=-30"]
    assert [label.get_text() for label in figure.axes[1].get_xticklabels()] == ["chr1", "chr2"]
    result = panel.geomcp.edivisive(n_changepoints=1)
    assert result.geomcp.plot().axes[0].get_title() == "edivisive: 1 found"
    assert key(panel.geomcp.plot(result)) == ["changepoints (1)"]


def test_other_datasets_are_refused(panel):
    with pytest.raises(ValueError, match="not a result"):
        panel.to_dataset().geomcp.plot()
