"""What the figures show."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex
from matplotlib.dates import date2num

from ..helpers import SHIFT, as_cube, counted, noise, series_pair
from ..methods.summaries.made import genome, result_with
from .drawn import key, segments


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


def heat(figure):
    return figure.axes[0].collections[0].get_array()


def test_a_heat_map_reads_once_and_averages():
    array = noise(4000, 800)
    stored, reads = counted(array, (700, 250))
    drawn = heat(stored.geomcp.plot(result_with(array, [])))
    assert drawn.shape == (400, 2000)
    np.testing.assert_allclose(drawn, array.clip(-4, 4).coarsen(time=2, x=2).mean().T, atol=0.3)
    assert set(reads.values()) == {1}


def test_a_heat_map_follows_the_season_and_each_series_scale():
    step = np.arange(240)[:, None]
    rivers = (noise(240, 3) + 30 * np.sin(2 * np.pi * step / 12) + 4 * (step >= 120) + 50) * [1, 1e4, 1e-3]
    drawn = heat(rivers.geomcp.plot(result_with(rivers, [120], season=12)))
    np.testing.assert_allclose(drawn[:, 120:].mean(axis=1) - drawn[:, :120].mean(axis=1), 1.6, atol=0.1)
    assert drawn[:, :120].std() < 0.5


def test_along_a_genome_a_heat_map_shows_the_segments_and_normal_cells_stay_pale():
    counts = np.random.default_rng(0).poisson(0.3, (6000, 4)) * 1.0
    counts[3000:4000, 0] += 1
    cells = xr.DataArray(counts, dims=("start", "cell"))
    figure = cells.geomcp.plot(result_with(cells, [[3000, 4000], [], [], []], "start", ["cell"]))
    assert heat(figure)[0, 1100] == pytest.approx(1, abs=0.1)
    assert np.abs(heat(figure)[1:]).max() < 1e-9


def test_a_profile_has_points_no_line_across_a_gap_and_room_despite_an_empty_bin():
    values = 0.1 * noise(400, 1).values[:, 0]
    values[50] = -20
    profile = xr.DataArray(values, {"start": np.r_[:200, 500:700] * 1000})
    axes = profile.geomcp.plot(result_with(profile, [], "start")).axes[0]
    assert (axes.lines[0].get_linestyle(), axes.get_ylim()[0] > -1) == ("None", True)
    assert [line[:, 0].tolist() for line in segments(axes)] == [[0, 199_000], [500_000, 699_000]]
    assert abs(segments(axes)[0][0, 1]) < 0.02


def test_figures_go_into_the_callers_axes(panel, clean):
    figure, axes = plt.subplots(6)
    scanned = panel.geomcp.scan()
    assert scanned.geomcp.plot(ax=axes[0]) is figure
    panel.geomcp.plot(scanned, ax=axes[1])
    panel.geomcp.plot(scanned, series=[3], ax=axes[2])
    panel.geomcp.scan(over=[]).geomcp.plot(ax=axes[3])
    clean.geomcp.plot(ax=axes[4:])
    assert (len(plt.get_fignums()), all(own.has_data() for own in axes)) == (1, True)
    with pytest.raises(ValueError, match="needs 2"):
        clean.geomcp.plot(ax=axes[0])
    with pytest.raises(TypeError, match="ax="):
        clean.geomcp.plot(ax=figure)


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
        array.geomcp.plot(result, series=[r"$\x1$", r"$\x2$"]),
    ):
        figure.draw_without_rendering()
    assert figure.get_supylabel() == r"\$\bad{\$ [US\$ per \$]"


def test_parts_runs_and_comparators(panel):
    cube = as_cube(panel).assign_coords(contig=("time", ["chr1"] * 50 + ["chr2"] * 150))
    figure = cube.geomcp.detect(over="lon", by="contig").geomcp.plot()
    assert key(figure)[:2] == ["lat=-60", "lat=-30"]
    assert [label.get_text() for label in figure.axes[1].get_xticklabels()] == ["chr1", "chr2"]
    result = panel.geomcp.edivisive(n_changepoints=1)
    assert result.geomcp.plot().axes[0].get_title() == "edivisive: 1 found"
    assert key(panel.geomcp.plot(result)) == ["changepoints (1)"]


def test_each_of_a_few_parts_has_its_changes_in_its_colour(panel):
    members = xr.concat([panel, panel.copy(data=panel.values[::-1])], "member")
    axes = members.geomcp.detect(over=panel.dims[1], method="joint").geomcp.plot().axes[0]
    lines = [(own.get_segments()[0], own) for own in axes.collections if hasattr(own, "get_segments")]
    uprights = [(ends[0, 0], to_hex(own.get_color()[0])) for ends, own in lines if ends[0, 0] == ends[1, 0]]
    places = axes.convert_xunits(panel["time"].values[[SHIFT, 200 - SHIFT]])
    assert uprights == [(places[0], to_hex("C0")), (places[1], to_hex("C1"))]


def test_other_datasets_are_refused(panel):
    with pytest.raises(ValueError, match="not a result"):
        panel.to_dataset().geomcp.plot()


def test_evidence_stands_against_its_threshold_above_the_coverage():
    evidence = np.where(np.arange(200) == 50, 40, 0.5)
    result = result_with(noise(), [50, 120, 160], method="scan").assign(
        source=("changepoint", ["mean", "slope", "mean"]),
        evidence=("time", evidence),
        coverage=("time", np.where(np.arange(200) < 80, 0.25, 1)),
    )
    figure = result.geomcp.plot()
    top, bottom = figure.axes
    assert key(figure) == ["mean (2)", "slope (1)", "threshold"]
    np.testing.assert_array_equal(top.lines[0].get_ydata(), evidence)
    assert (list(top.lines[1].get_ydata()), top.get_yscale()) == ([1, 1], "symlog")
    assert set(bottom.collections[0].get_paths()[0].vertices[:, 1]) == {0, 0.25, 1}


def test_a_trend_draws_fitted_lines():
    steps = np.arange(200.0)
    array = xr.DataArray(np.where(steps < 80, steps, 100 - steps / 2), dims="time")
    result = result_with(array, [80], trend=1).assign(distance=array, angle=array)
    for figure in (result.geomcp.plot(), array.geomcp.plot(result)):
        np.testing.assert_allclose(segments(figure.axes[0])[:2], [[[0, 0], [79, 79]], [[80, 60], [199, 0.5]]])
        assert key(figure)[-1] == "fitted line"


@pytest.mark.parametrize("n_steps", [200, 20_000])
def test_an_observation_between_two_gaps_is_a_dot(n_steps):
    array = noise(n_steps, 1)[:, 0]
    array[n_steps // 2 :] = np.nan
    array[-50] = 7
    dots = array.geomcp.plot(result_with(array, [])).axes[0].lines[1]
    assert (dots.get_marker(), set(dots.get_ydata())) == (".", {7})


def test_chosen_series_show_their_own_parts_changes_and_means():
    array = genome(3).drop_vars("sample")
    figure = array.geomcp.plot(result_with(array, [[30], [], [120]], "probe", ["sample"]), series=[2, 1])
    assert [axes.get_ylabel() for axes in figure.axes] == ["sample=2", "sample=1"]
    (before, after), (whole,) = map(segments, figure.axes)
    means = [array[:120, 2].mean(), array[120:, 2].mean(), array[:, 1].mean()]
    np.testing.assert_allclose([before[0, 1], after[0, 1], whole[0, 1]], means)
    assert before[1, 0] == after[0, 0] == 120


def test_many_parts_have_a_row_each_in_the_result_and_the_heat_map():
    array = genome(21)
    result = result_with(array, [[10 + row] for row in range(21)], "probe", ["sample"])
    for axes in (result.geomcp.plot().axes[1], array.T.geomcp.plot(result).axes[0]):
        assert [(x, low) for (x, low), _ in segments(axes)] == [(10 + row, row - 0.5) for row in range(21)]
        assert [label.get_text() for label in axes.get_yticklabels()] == array["sample"].values.tolist()


def test_many_changes_are_drawn_across_the_series_that_carry_them():
    array = genome()
    array[120:180, 4] += 6
    axes = array.geomcp.plot(result_with(array, range(10, 300, 10), "probe")).axes[0]
    above, within = segments(axes)[:29], segments(axes)[29:]
    assert all(line[0, 1] == 1 for line in above)
    assert [line[0, 0] for line in within if line[0, 1] == 3.5] == [120, 180]
    assert len(within) <= 3  # of 174, one may be marked by chance


@pytest.mark.parametrize("changes", [[], [20, 90]])
def test_parts_on_a_grid_are_mapped(panel, changes):
    cube = as_cube(panel)
    result = result_with(cube, [changes] + [[]] * 49, kept=["lat", "lon"])
    figure = result.assign(score=result["index"] * 1.0).geomcp.plot()
    figure.draw_without_rendering()
    dates, counts = (axes.collections[0].get_array() for axes in figure.axes[:2])
    assert (dates.shape, counts.compressed().tolist()) == ((5, 10), [2] * bool(changes))
    np.testing.assert_array_equal(dates.compressed(), date2num(panel["time"].values[changes[1:]]))


def tumour():
    """A woman's: half of chr1 is lost, and Y is empty."""
    names = np.repeat([f"chr{name}" for name in (*range(1, 23), "X", "Y")], [*range(250, 30, -10), 150, 30])
    log2 = 0.2 * np.random.default_rng(0).normal(size=len(names))
    log2[125:250] -= 1
    log2[-30:] = -15 + 20 * log2[-30:]
    return xr.DataArray(log2, {"chrom": ("start", names)}, "start", "log2")


def test_a_genome_shows_its_range_and_every_chromosome():
    figure = tumour().geomcp.plot(tumour().geomcp.scan("start", by="chrom", kinds="mean"))
    assert figure.axes[0].get_ylim() == pytest.approx((-1.7, 0.9), abs=0.3)
    assert [label.get_text().strip() for label in figure.axes[0].get_xticklabels()] == [
        *map(str, range(1, 23)),
        *"XY",
    ]
    assert len(key(figure)) == 1


def test_a_dataset_gets_a_panel_for_each_variable():
    both = xr.Dataset({"log2": tumour(), "imbalance": abs(tumour()) / 4}).expand_dims(sample=["a", "b"])
    figure = both.geomcp.plot(both.geomcp.scan("start", by="chrom", over=[]), series=["b"])
    assert [axes.get_ylabel() for axes in figure.axes] == ["log2", "imbalance"]
