"""The windows that are tried."""

from itertools import pairwise

import numpy as np
import pytest

from geomcp_xr._methods.scan.grid import Grid
from geomcp_xr._methods.scan.layout import Layout
from geomcp_xr._methods.scan.search import Search

from ...helpers import noise

RUNS = np.array([0, 5, 75, 5075])


def test_the_grid_is_its_definition():
    grid, expected = Grid.of(RUNS, 1), []
    for stride, (before, inner, after) in zip(grid.strides, grid.shapes, strict=True):
        for low, high in pairwise(RUNS):
            for centre in range(low + stride, high - stride + 1, stride):
                marks = np.clip(centre + stride * np.array([-before, 0, inner, inner + after]), low, high)
                expected.append([centre if after and marks[2] == high else marks[0], *marks[1:]])
    np.testing.assert_array_equal(grid.windows(np.arange(len(expected))).T, expected)
    assert grid.offsets[-1] == len(expected)


@pytest.mark.parametrize("everywhere", [False, True])
def test_splits_and_slides_thin_out_with_distance(everywhere):
    layout = Layout.of(np.array([2000, 2010]), 1, RUNS, 3, everywhere)
    start, step, _, stop = layout.windows
    assert np.minimum(step - start, stop - step).min() == 3
    splits = step[layout.splits][layout.segment == 2]
    distance = np.minimum(splits - 75, 2000 - splits)
    assert (splits[0], splits[-1]) == (78, 1997)
    assert (np.diff(splits) <= (1 if everywhere else np.maximum(distance[1:] / 8, 1))).all()
    slides = step[layout.slides][layout.change == 0]
    assert set(range(1968, 2006)) <= set(slides)
    assert slides.max() == 2005
    assert len(slides) < 150
    assert step[layout.now].tolist() == [2000] * len(slides) + [2010] * (len(layout.change) - len(slides))


def test_bumps_beside_a_step_give_way_to_it(monkeypatch):
    tried, advance = [], Search.advance

    def noting(search, evidence):
        tried.append(len(search.layout.changes))
        advance(search, evidence)

    monkeypatch.setattr(Search, "advance", noting)
    panel = noise(300, 300) + 2.5 * (np.arange(300)[:, None] >= np.arange(100, 200).repeat(3))
    panel.geomcp.scan(over=[], kinds="mean")
    assert 300 <= tried[1] < 1.2 * 300
