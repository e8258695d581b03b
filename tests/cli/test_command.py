"""The `geomcp` command."""

import json
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from geomcp_xr._cli import main

from ..helpers import SHIFT, as_cube, assert_same, found

pytestmark = pytest.mark.filterwarnings("default::geomcp_xr.GeomCPWarning")


@pytest.fixture(autouse=True)
def dataset(tmp_path, monkeypatch, panel):
    monkeypatch.chdir(tmp_path)
    cube = as_cube(panel)
    dataset = xr.Dataset(
        {"sst": cube, "area": 2 + np.cos(cube["lon"]), "part": ("time", np.arange(200) // 150)}
    )
    dataset[["sst", "area"]].to_zarr("in.zarr", encoding={"sst": {"chunks": (50, 5, 5)}})
    dataset.to_netcdf("in.nc")
    return dataset


@pytest.fixture
def run(capsys):
    def run(line):
        status = main(["detect", *line.split()])
        return status, *capsys.readouterr()

    return run


def files():
    return {path: path.read_bytes() if path.is_file() else None for path in Path().rglob("*")}


def test_demo_finds_its_dates(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))  # as a newcomer has it
    done = subprocess.run(
        [sys.executable, "-m", "geomcp_xr", "demo"], capture_output=True, text=True, check=True
    )
    rows = [line.split() for line in done.stdout.split("\n\n")[1].splitlines()[1:]]
    assert rows == [
        ["1999-07-01", "ocean", "found", "found"],
        ["2007-04-01", "bay", "found", "-"],
        ["2014-10-01", "ocean", "found", "found"],
    ]
    assert not done.stderr


@pytest.mark.parametrize(
    "source",
    ["in.zarr", "inside.zip", "folder.zip", "file://{}/in.zarr", "in.nc --var sst", "b.nc a.nc", "[ab].nc"],
)
def test_sources(run, dataset, tmp_path, source):
    shutil.make_archive("inside", "zip", "in.zarr")
    shutil.make_archive("folder", "zip", ".", "in.zarr")
    dataset["sst"][:70].to_netcdf("a.nc")
    dataset["sst"][70:].to_netcdf("b.nc")
    status, out, err = run(source.format(tmp_path))
    assert (status, err) == (0, "")
    assert out.splitlines()[-1].split()[:3] == ["2001-04-14", "103", "both"]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            "--scale mad --missing drop --method joint --cost ar1",
            {"scale": "mad", "missing": "drop", "method": "joint", "cost": "ar1"},
        ),
        (
            "--penalty distance=30,angle=bic --xi 3 --min-size 5",
            {"penalty": {"distance": 30.0, "angle": "bic"}, "xi": 3, "min_size": 5},
        ),
        (
            "--cost empirical --quantiles 9 --search pelt-classic",
            {"cost": "empirical", "quantiles": 9, "search": "pelt-classic"},
        ),
        (
            "--false-alarm 0.1 --seed 4 --by part --over lon",
            {"false_alarm": 0.1, "seed": 4, "by": "part", "over": "lon"},
        ),
        (
            "--weights cos(lat) --reference area",
            lambda d: {"weights": np.cos(np.deg2rad(d["lat"])), "reference": d["area"]},
        ),
    ],
)
def test_flags_are_the_options_of_detect(run, dataset, flags, options):
    status, out, _ = run(f"in.nc --var sst --json --out out.nc {flags}")
    array = dataset.set_coords("part")["sst"]
    expected = array.geomcp.detect(**(options(dataset) if callable(options) else options))
    assert status == 0
    assert_same(xr.load_dataset("out.nc"), expected)
    assert [row["index"] for row in json.loads(out)["changepoints"]] == found(expected)
    assert json.loads(out)["attributes"] == expected.attrs


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_outputs_replace_nothing_unasked(run, name):
    assert run(f"in.zarr --out {name} --plot out.png")[0] == 0
    assert found(xr.load_dataset(name)) == [SHIFT]
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    before = files()
    status, _, err = run(f"in.zarr --out {name} --penalty 1e9")
    assert (status, "--overwrite" in err, files()) == (1, True, before)
    assert run(f"in.zarr --out {name} --penalty 1e9 --overwrite")[1].startswith("No changepoints")
    assert found(xr.load_dataset(name)) == []


@pytest.mark.parametrize("failure", [OSError("disk full"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_output(run, monkeypatch, failure):
    run("in.zarr --out out.zarr --plot out.png")
    before = files()

    def fail(figure, path, **_):
        Path(path).write_text("half")
        raise failure

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    assert run("in.zarr --out out.zarr --plot out.png --overwrite --penalty 1e9")[0] in (1, 130)
    assert files() == before


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nothing.zarr", "does not exist"),
        ("notes.zarr", "not a zarr store, a netCDF"),
        ("nothing://a.zarr", "Cannot open"),
        ("in.zarr --var tas", "no such variable.*'sst'"),
        ("in.zarr --dim depth", "not a dimension"),
        ("in.zarr --cost l2", "invalid choice"),
        ("in.zarr --penalty -3", "not negative"),
        ("in.zarr --min-size 150", "min_size=150"),
        ("in.zarr --weights cos(lon)", "not a latitude"),
        ("in.zarr --bogus", "unrecognized"),
        ("in.zarr --out in.zarr --overwrite", "the input"),
        ("in.zarr --out link.zarr --overwrite", "the input"),
        ("in.zarr --out in.zarr/sst/a.zarr", "the input"),
        ("in.nc --out ./in.nc --overwrite", "the input"),
        ("in.zarr --out notes.zarr --overwrite", "never replaced"),
        ("in.zarr --out nowhere/a.nc", "does not exist"),
        ("in.zarr --out a.xlsx", "ends in .zarr"),
        ("in.zarr --plot a.xyz", "ends in .png"),
    ],
)
def test_a_mistake_is_one_line_before_any_work(run, monkeypatch, line, message):
    Path("notes.zarr").mkdir()
    Path("notes.zarr/thesis.txt").write_text("precious")
    Path("link.zarr").symlink_to("in.zarr")
    before = files()
    monkeypatch.setattr("geomcp_xr._methods.geomcp.mapping.geometry.map_fields", None)
    status, out, err = run(line)
    assert (status > 0, out, err.count("\n"), files()) == (True, "", 1, before)
    assert re.search(f"^geomcp: error: .*{message}", err)


def test_an_absent_scheduler(run, monkeypatch):
    monkeypatch.setattr("geomcp_xr._cli.run._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        status, _, err = run(f"in.zarr --scheduler 127.0.0.1:{deaf.getsockname()[1]}")
    assert (status, err.count("\n"), "cannot connect" in err) == (1, 1, True)


def test_bad_data_and_warnings_are_one_line_each(run, dataset):
    for value, status, start in (
        (np.nan, 0, "warning: Some series are missing"),
        (np.inf, 1, "error: An infinite"),
    ):
        dataset["sst"][5, 1, 1] = value
        dataset["sst"].to_netcdf("bad.nc")
        outcome, _, err = run("bad.nc")
        assert (outcome, err.startswith(f"geomcp: {start}"), err.count("\n")) == (status, True, 1)


@pytest.mark.parametrize(
    ("labels", "shown", "given"),
    [
        (["007\x1b[2J\n"] * 200, r"007\x1b[2J\n", "007\x1b[2J\n"),
        (xr.date_range("2001", periods=200, calendar="360_day"), "2001-04-14", "2001-04-14T00:00:00"),
    ],
)
def test_labels_stay_text(run, dataset, labels, shown, given):
    dataset["sst"].assign_coords(time=labels).to_netcdf("text.nc")
    assert run("text.nc")[1].splitlines()[-1].split()[0] == shown
    assert json.loads(run("text.nc --json")[1])["changepoints"][0]["changepoint"] == given


def test_progress_goes_to_stderr(run):
    _, out, err = run("in.zarr --progress --json")
    assert "100%" in err
    assert json.loads(out)
