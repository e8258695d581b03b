"""The code in the manual, the docstrings and the examples runs."""

import doctest
import re
import runpy
import shlex
import sys

import pandas as pd
import pytest

from geomcp_xr._accessors import geomcp
from geomcp_xr._cli.arguments import parse
from geomcp_xr._simulation import rates

from .helpers import as_cube, python
from .reference import DATA, ROOT, needs_data

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem)
def test_code(page):
    code = "".join(blocks(page))
    if "import ruptures" in code:
        pytest.importorskip("ruptures")
    exec(compile(code, page, "exec"), {})


@every_page
def test_links_and_commands(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    for command in re.findall(r"geomcp ((?:detect|scan|break-map|inspect|edivisive) [^-`\n][^`\n]*)", text):
        assert parse(shlex.split(command)).store


@pytest.mark.parametrize("module", [geomcp, rates])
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
    assert "1989-06-01" in example("climate")
    assert (tmp_path / "climate-maps.png").exists()
    as_cube(panel).assign_coords(time=pd.date_range("2001", periods=200, freq="MS")).to_zarr("a.zarr")
    assert "2009-08-01" in example("climate", "a.zarr")


@needs_data
@pytest.mark.filterwarnings("ignore::geomcp_xr.GeomCPWarning")
@pytest.mark.parametrize(
    ("name", "file", "expected"),
    [
        ("genomics", "lymphoma_acgh.csv", "chr6:129,762,724    -X08.B1 -X08.B2 -X08.B3"),
        ("sp500", "sp500_close.csv", "2015-08-20 2016-03-02 2016-06-24 2016-07-01"),
        ("acgh", "ACGH.RData", "'elbow': 11 changes"),
    ],
)
def test_on_real_data(example, name, file, expected):
    assert expected in example(name, DATA / file)


def test_the_study(tmp_path):
    arguments = ["null", "signs", "intervals", "--quick", "--replicates", "2", "--out", str(tmp_path)]
    printed = python(
        f"import sys; sys.argv[1:] = {arguments}\nfrom examples.study.__main__ import main; main()", cwd=ROOT
    )
    assert "| mixed signs | 3 |" in printed
    signs = pd.read_csv(tmp_path / "signs.csv").set_index(["shifts", "Θ", "method", "measure"])["value"]
    assert signs["up", 3, "GeomCP", "TDR"] == 1
    assert (tmp_path / "null.png").exists()
