"""An undeclared fill value is told by its looks, and ordinary data are not taken for one."""

import re

import numpy as np
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning
from geomcp_xr._engine import Axes, Block, Place
from geomcp_xr._engine.block import kernel_dtype
from geomcp_xr._input.inputs import Inputs
from geomcp_xr._screening.screening import Screening, screen

from ..helpers import SHIFT, found, quietly
from ..reference import DATA, needs_data

SHAPE = (240, 60)
ORDINARY = {
    "kelvin": lambda rng: rng.normal(288, 3, SHAPE),
    "rain": lambda rng: (rng.gamma(0.7, 9, SHAPE) * (rng.random(SHAPE) < 0.3)).round(1),
    "depth": lambda rng: rng.poisson(30, SHAPE),
    "deletions": lambda rng: rng.poisson(200, SHAPE) * (rng.random(SHAPE) > 0.02),
    "saturated": lambda rng: rng.lognormal(3, 1, SHAPE).round().clip(max=255),
    "capped": lambda rng: rng.lognormal(1, 1.5, SHAPE).round().clip(max=99),
    "heavy-tails": lambda rng: rng.standard_cauchy(SHAPE),
    "heavy-counts": lambda rng: rng.zipf(2, SHAPE),
    "outliers": lambda rng: rng.normal(size=SHAPE) * np.where(rng.random(SHAPE) < 0.001, 1e4, 1),
    "bits": lambda rng: rng.random(SHAPE) < 0.01,
    "two-levels": lambda rng: (rng.random(SHAPE) < 0.3) * 100,
    "genotypes": lambda rng: rng.binomial(2, 0.02, SHAPE) / 2,
    "copies": lambda rng: rng.choice([0, 1, 2, 3, 4], SHAPE, p=[0.002, 0.004, 0.988, 0.004, 0.002]),
    "calls": lambda rng: rng.choice([-1, 0, 1, 2], SHAPE, p=[0.02, 0.95, 0.02, 0.01]),
    "heights": lambda rng: rng.uniform(-100, 8000, SHAPE),
    "ice": lambda rng: rng.normal(50, 200, SHAPE).clip(0, 100),
    "sea floor": lambda rng: rng.normal(-500, 125, SHAPE).round(),
    "reflectance": lambda rng: rng.normal(2000, 60, SHAPE).round(),
    "constant": lambda rng: np.full(SHAPE, 255),
}


def as_block(values):
    region = tuple(slice(0, size) for size in values.shape)
    return Block(
        values.astype(kernel_dtype(values.dtype)),
        Place(Axes(0, 0, (), (1,)), values.shape, region, ()),
    )


def suspects(values, n_blocks=1):
    blocks = (as_block(part) for part in np.array_split(values, n_blocks))
    return [fault.what.split()[2] for fault in sum(map(screen, blocks), Screening()).by_variable[0].suspects]


@pytest.mark.parametrize("n_blocks", [1, 7, 60])
@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_data_raise_no_suspicion(kind, n_blocks):
    for seed in range(10):
        assert suspects(ORDINARY[kind](np.random.default_rng(seed)), n_blocks) == []


@pytest.mark.parametrize("n_blocks", [1, 24])
@pytest.mark.parametrize("where", [np.s_[20:30], np.s_[:, :50], np.s_[::30, 7]], ids=["steps", "land", "few"])
@pytest.mark.parametrize(
    ("kind", "fill"),
    [
        *(("kelvin", fill) for fill in (0, -1, -99.9, 999.9, -8888, 1234.5, 65535, -9.99e33, 1e15, 3.4e38)),
        *(("rain", fill) for fill in (-1, -99.9, -999, 999.9, 32766)),
        ("depth", 255),
        ("depth", -1),
        ("heights", -999),
        ("bits", -9),
        ("reflectance", 0),
        ("reflectance", 3276.7),
        ("ice", 255),
    ],
)
def test_fills_are_found(kind, fill, where, n_blocks):
    values = ORDINARY[kind](np.random.default_rng(0)).astype("f4")
    values[where] = fill
    assert suspects(values, n_blocks) == [f"{fill:g}"]


@pytest.mark.parametrize("n_blocks", [1, 24])
@pytest.mark.parametrize("second", [-9998, -8888, -999])
def test_two_fills_do_not_hide_each_other(second, n_blocks):
    values = ORDINARY["kelvin"](np.random.default_rng(0))
    values[20:30, :9], values[25:90, 20] = -9999, second
    assert suspects(values, n_blocks) == ["-9999"]
    assert suspects(np.where(values == -9999, np.nan, values), n_blocks) == [str(second)]


def test_one_value_is_suspect_only_if_it_looks_chosen():
    values = ORDINARY["kelvin"](np.random.default_rng(0))
    values[3, 3], values[9, 9] = -9999, 8123.4
    assert suspects(values) == ["-9999"]


@pytest.mark.parametrize("dtypes", [["f4"], ["f8"], ["f4", "f8"]])
def test_the_remedy_works(panel, dtypes):
    panel[20:40, :9] = -999.9
    for dtype in dtypes:
        panel = panel.astype(dtype)
    with pytest.warns(GeomCPWarning, match="fill value in 'field' at time=2001-01-21, x=0") as record:
        panel.geomcp.map()
    value = float(re.search(r"data != (\S+)\)", str(record[0].message))[1])
    with quietly():
        assert found(panel.where(panel != value).geomcp.detect()) == [SHIFT]


def test_a_sample_warns_for_a_lazy_result(panel):
    panel[:, ::9] = -9999
    with pytest.warns(GeomCPWarning, match="-9999 looks like"):
        Inputs(panel.chunk(x=10), "time", over=[]).warn_of_sample()


@needs_data
def test_real_data_raise_no_suspicion():
    paths = sorted(DATA.glob("*.nc"))
    assert paths
    for path in paths:
        for array in xr.load_dataset(path).data_vars.values():
            assert suspects(array.values.reshape(len(array), -1), 5) == [], path.name
