"""Steps that are out of order are searched as they stand, with a warning whose remedy works."""

import numpy as np
import pytest

from geomcp_xr import GeomCPWarning
from geomcp_xr._cli.selection import sort

from ..helpers import SHIFT, found

STEPS = np.arange(200)


@pytest.mark.parametrize("labels", [STEPS * 1000, STEPS * 0.5, (STEPS * 3).astype("u2")])
def test_numbers_sorted_as_text(panel, labels):
    shuffled = panel.assign_coords(time=labels)[np.argsort(labels.astype(str))]
    with pytest.warns(GeomCPWarning) as record:
        shuffled.geomcp.detect()
    assert "labels along 'time' are out of order" in str(record[0].message)
    assert "`.sortby('time')`" in str(record[0].message)
    assert found(shuffled.sortby("time").geomcp.detect()) == [SHIFT]


def test_a_missing_label_hides_no_disorder(panel):
    labels = np.r_[50:100, np.nan, 0:49, 100:200]
    with pytest.warns(GeomCPWarning, match="0 follows 99 at position 51"):
        panel.assign_coords(time=labels).geomcp.detect()


def test_dates_beside_a_dimension_without_labels(panel):
    array = panel[np.r_[1, 0, 2:200]].swap_dims(time="scene")
    with pytest.warns(GeomCPWarning, match=r"dates along 'scene'.*sortby\('time'\)"):
        array.geomcp.detect("scene")


def test_positions_that_start_again_ask_for_by(panel):
    probes = panel.assign_coords(time=STEPS % 150, chrom=("time", STEPS // 150))
    with pytest.warns(GeomCPWarning, match="use by='chrom'"):
        probes.geomcp.detect()
    assert found(probes.geomcp.detect(by="chrom")) == [SHIFT]


def test_a_by_label_that_recurs(panel):
    probes = panel.assign_coords(time=STEPS, chrom=("time", np.repeat(["1", "2"], [150, 50])))
    mixed = probes[np.r_[0:50, 150:200, 50:150]]
    with pytest.warns(GeomCPWarning) as record:
        mixed.geomcp.detect(by="chrom")
    assert "by='chrom' are out of order: 1 comes again at position 100" in str(record[0].message)
    assert "`.sortby(['chrom', 'time'])`" in str(record[0].message)
    assert found(mixed.sortby(["chrom", "time"]).geomcp.detect(by="chrom")) == [SHIFT]


@pytest.mark.parametrize(
    ("name", "labelled"),
    [
        ("time", lambda a: a.assign_coords(time=a["time"].dt.strftime("%Y-%m-%d"))),
        ("date", lambda a: a.assign_coords(date=("time", a["time"].values), time=STEPS)),
        ("pos", lambda a: a.assign_coords(pos=("time", a["time"].dt.dayofyear.values)).drop_vars("time")),
    ],
    ids=["dates as text", "dates beside row numbers", "positions beside no labels"],
)
def test_other_labels_that_give_an_order(panel, name, labelled):
    array = labelled(panel[np.r_[1, 0, 2:200]])
    with pytest.warns(GeomCPWarning, match=rf"out of order.*position 1\b.*sortby\('{name}'\)"):
        array.geomcp.detect()
    assert found(array.sortby(name).geomcp.detect()) == [SHIFT]
    assert sort(array.to_dataset(), "time", None)["field"].equals(array.sortby(name))
