"""The code in the manual, the docstrings and the examples runs."""

import doctest
import re
import runpy
import shlex
import sys

import numpy as np
import pandas as pd
import pytest

from geomcp_xr._api.accessors import cohorts, geomcp, scan, summaries
from geomcp_xr._cli.arguments import parse
from geomcp_xr._simulation import rates

from .helpers import as_cube, found
from .reference import DATA, ROOT, needs_data

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WALKS = {"climate", "genomics"}  # these read real data, and have tests of their own
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_page(page):
    code, names = "".join(blocks(page)), {}
    if "import ruptures" in code:
        pytest.importorskip("ruptures")
    exec(compile(code, page, "exec"), names)
    return names


@pytest.mark.parametrize(
    "page", [p for p in PAGES[1:] if blocks(p) and p.stem not in WALKS], ids=lambda page: page.stem
)
def test_code(page):
    run_page(page)


def test_the_readme():
    names = run_page(PAGES[0])
    assert found(names["shared"]) == pytest.approx([250, 500, 800], abs=5)
    assert found(names["result"]) == pytest.approx([250, 500, 650, 800], abs=5)
    assert names["breaks"]["index"][0, 7].values == pytest.approx(650, abs=2)


@pytest.fixture
def walk(tmp_path):
    for path in DATA.iterdir():
        (tmp_path / path.name).symlink_to(path)
    return lambda name: run_page(ROOT / "docs" / f"{name}.md")


@needs_data
def test_the_climate_walk_through_shows_what_it_says(walk):
    names = walk("climate")
    assert names["table"]["changepoint"].astype(str).tolist() == ["1987-09-01", "2008-01-01"]
    assert names["table"]["changepoint_lower"].astype(str).tolist() == ["1987-08-01", "2008-01-01"]
    assert names["table"]["kind"].tolist() == ["mean", "mean"]
    carriers = names["explained"].query("changed").droplevel("changepoint")
    assert carriers.index.tolist() == ["Central-Arctic"] * 2
    assert carriers["mean_shift"].iloc[0] == pytest.approx(0.926e6, abs=0.005e6)
    assert carriers["std_ratio"].iloc[1] == pytest.approx(1.756, abs=0.005)
    assert carriers["cycle_ratio"].iloc[1] == pytest.approx(1.58, abs=0.01)
    assert names["overall"]["kind"].values.tolist() == ["slope"]
    assert names["overall"]["changepoint"].dt.year.values.tolist() == [1986]
    years = names["breaks"]["changepoint"].isel(rank=0).dt.year
    assert ((years >= 1965) & (years <= 1995)).mean() > 0.5
    assert 0 < names["wanted"].sum() < names["breaks"]["n_changepoints"].sum()
    assert names["homogenized"]["n_changepoints"].sum() > 50


@needs_data
def test_the_genomics_walk_through_shows_what_it_says(walk):
    names = walk("genomics")
    calls = names["calls"]
    assert names["both"]["index"].values == pytest.approx([1200, 1800], abs=10)
    assert found(names["of_clone"]) == pytest.approx([1500], abs=5)
    assert (names["levels"].isel(segment=-1) > 0.2).all()
    assert names["region"].sizes["START"] > 10
    assert len(names["own"]) > 1
    at_rhd = calls.query("segment_first <= 25_620_000 <= segment_last").set_index("segment_sample")
    # Three samples lack both copies, which puts them near the floor of -4, and two lack one.
    lost = {"SampleH": -3.7, "SampleN": -3.7, "SampleQ": -3.7, "SampleJ": -1, "SampleM": -0.9}
    assert at_rhd["log2_ratio"].to_dict() == pytest.approx(lost, abs=0.4)
    ends = names["shared"].geomcp.table().query("chromosome == '6' and end == 150643709")
    assert len(ends) == 1


@every_page
def test_links_and_commands(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    for command in re.findall(
        r"geomcp ((?:detect|scan|break-map|homogenize|inspect|edivisive) [^-`\n][^`\n]*)", text
    ):
        assert parse(shlex.split(command)).store


@pytest.mark.parametrize("module", [cohorts, geomcp, scan, summaries, rates])
def test_docstrings(module):
    outcome = doctest.testmod(module)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


@pytest.fixture
def example(monkeypatch, capsys, tmp_path):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
        assert (tmp_path / f"{name}.png").exists()
        return capsys.readouterr().out

    return run


def test_climate(example, panel, tmp_path):
    assert "slope" in example("climate")
    assert (tmp_path / "climate-maps.png").exists()
    as_cube(panel).assign_coords(time=pd.date_range("2001", periods=200, freq="MS")).to_zarr("a.zarr")
    assert "2009-08-01" in example("climate", "a.zarr")


def test_genomics_finds_a_deletion_in_raw_depths(example):
    rng = np.random.default_rng(0)
    expected = rng.lognormal(5, 0.5, (600, 1)) * rng.uniform(0.5, 2, 12)
    expected[200:240, 3] /= 2
    depths = pd.DataFrame(rng.poisson(expected), columns=list("ABCDEFGHIJKL"))
    depths.assign(chrom="chr1", start=1000 * np.arange(1, 601)).to_csv("depths.csv", index=False)
    printed = example("genomics", "depths.csv", "--dim", "start", "--by", "chrom", "--depths")
    (call,) = (line.split() for line in printed.splitlines()[1:])
    assert call[:5] == ["D", "chr1", "201000", "240000", "40"]
    assert float(call[5]) == pytest.approx(-1, abs=0.1)


@needs_data
@pytest.mark.filterwarnings("ignore::geomcp_xr.GeomCPWarning")
@pytest.mark.parametrize(
    ("name", "file", "expected"),
    [
        ("genomics", "lymphoma_acgh.csv", "128540914"),
        ("sp500", "sp500_close.csv", "2015-08-20 2016-03-02 2016-06-24 2016-07-01"),
        ("acgh", "ACGH.RData", "'elbow': 11 changes"),
    ],
)
def test_on_real_data(example, name, file, expected):
    assert expected in example(name, DATA / file)
