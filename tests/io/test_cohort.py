"""A file for each sample, to SEG and to gains and losses."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from geomcp_xr import open_table
from geomcp_xr._cli import main

pytestmark = pytest.mark.filterwarnings("default::geomcp_xr.GeomCPWarning")
STARTS = np.tile(500 + np.arange(200) * 1000, 2)


def cnr(seed=0):
    """As CNVkit writes it. The first chromosome is lost from bin 120 on."""
    log2 = (0.1 * np.random.default_rng(seed).normal(size=400) - np.repeat([0, 1, 0], [120, 80, 200])).round(
        4
    )
    bins = {"chromosome": np.repeat(["chr1", "chr2"], 200), "start": STARTS, "end": STARTS + 300, "gene": "G"}
    return pd.DataFrame(bins | {"depth": 100 * 2**log2, "log2": log2, "weight": 0.9})


def save(**tables):
    for name, table in tables.items():
        table.to_csv(f"{name}.cnr", sep="\t", index=False)


def segments(flags="", files="*.cnr"):
    assert main(f"scan {files} --over none --false-alarm 0.001 --out a.seg {flags}".split()) == 0
    return pd.read_csv("a.seg", sep="\t")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_cnvkit_file_is_one_sample_that_counts_from_0():
    save(tumour=cnr().rename(columns={"log2": "LOG2"}))
    assert segments()[["ID", "loc.start"]].values.tolist() == [
        ["tumour", 501],
        ["tumour", 120501],
        ["tumour", 501],
    ]


def test_bins_that_a_file_lacks_are_missing_there():
    save(s1=cnr(1).drop([0, 7, 399]), s2=cnr(2), s10=cnr(3)[200:])
    array = open_table("*.cnr")
    assert (array["sample"].values.tolist(), array["start"].values.tolist()) == (
        ["s1", "s2", "s10"],
        [*STARTS],
    )
    np.testing.assert_array_equal(
        array.T,
        [
            cnr(1)["log2"].drop([0, 7, 399]).reindex(range(400)),
            cnr(2)["log2"],
            cnr(3)["log2"][200:].reindex(range(400)),
        ],
    )
    assert segments().groupby("ID")["num.mark"].sum().to_dict() == {"s1": 397, "s2": 400, "s10": 200}


@pytest.mark.parametrize("first", [0, 390])
def test_files_on_other_bins_are_refused_by_name(first):
    other = cnr()
    other.loc[first:, ["start", "end"]] += 100
    save(a=cnr(), b=cnr(), odd=other)
    with pytest.raises(ValueError, match=r"a.cnr and odd.cnr .* different bins"):
        open_table("*.cnr")


def test_mosdepths_files_and_names_that_only_folders_tell_apart():
    for folder in "xy":
        Path(folder).mkdir()
        cnr()[["chromosome", "start", "end", "gene", "depth"]].to_csv(
            f"{folder}/cov.regions.bed.gz", sep="\t", index=False, header=False
        )
    array = open_table(["x/cov.regions.bed.gz", Path("y/cov.regions.bed.gz")])
    assert array["sample"].values.tolist() == ["x/cov", "y/cov"]
    np.testing.assert_allclose(array[:, 1], cnr()["depth"])


@pytest.mark.parametrize("floor", [-20, -1022])
def test_empty_bins_do_not_drag_a_segment_and_a_wider_spread_does_not_cut_it(floor):
    table = cnr()
    table.loc[300:, "log2"] *= 3
    table.loc[[30, 55, 77, 150, 220, 250, 333], "log2"] = floor
    save(a=table)
    assert segments()["seg.mean"].tolist() == pytest.approx([0, -1, 0], abs=0.05)


def test_segments_end_at_wide_gaps():
    table = cnr()
    table.loc[250:, ["start", "end"]] += 3_000_000
    save(a=table)
    assert segments("--max-gap 1000000")[["chrom", "loc.end"]].values.tolist()[2:] == [
        ["chr2", 49800],
        ["chr2", 3199800],
    ]


def test_gains_and_losses_are_written_and_drawn():
    save(a=cnr(), b=cnr().assign(log2=lambda table: -table["log2"]), c=cnr(), d=cnr()[200:])
    segments("--call-threshold 0.3 --calls calls.bed --plot calls.png")
    calls = pd.read_csv("calls.bed", sep="\t", header=None)
    assert calls[[3, 4]].values.tolist() == [["a", "loss"], ["b", "gain"], ["c", "loss"]]
    assert calls[[0, 1, 2, 6]].drop_duplicates().values.tolist() == [["chr1", 120500, 199800, 80]]
    if shutil.which("bedtools"):
        assert subprocess.check_output(["bedtools", "merge", "-i", "calls.bed"]) == b"chr1\t120500\t199800\n"
    array = open_table("*.cnr")
    figure = array.geomcp.plot(array.geomcp.scan("start", by="chromosome", over=[]), threshold=0.3)
    gains, losses = (own.get_paths()[0].vertices[:, 1] for own in figure.axes[0].collections[:2])
    assert (gains.max(), losses.min()) == pytest.approx((1 / 3, -2 / 3))


@pytest.mark.parametrize(
    ("line", "words"), [("a.cnr --calls c.bed", "--call-threshold"), ("a.vcf.gz", "bio2zarr")]
)
def test_refusals_name_the_way_out(capsys, line, words):
    save(a=cnr())
    Path("a.vcf.gz").touch()
    assert main(["scan", *line.split()]) == 1
    assert words in capsys.readouterr().err


def test_cnvkits_weights_and_bins_without_reads():
    table = cnr()
    table.loc[[40, 41], ["depth", "log2"]] = 0, -24
    table.loc[300:339, ["weight", "log2"]] = 0, 2
    save(a=table, b=table.assign(weight=table["weight"] / 3))
    array = open_table("*.cnr")
    assert (array[40:42].isnull().all(), array["weight"][0]) == (True, pytest.approx(0.6))
    assert len(segments()) == 6
    assert len(segments("--weights none --overwrite")) == 10


def save_depths(names="."):
    """Eight samples from mosdepth, of which the first has lost the end of chr1."""
    rng, bins = np.random.default_rng(0), cnr()[["chromosome", "start", "end"]]
    expected = rng.lognormal(6, 0.5, (400, 1)) * rng.uniform(1, 3, 8)
    expected[120:200, 0] /= 2
    Path("normal").mkdir()
    for number, depth in enumerate(rng.poisson(expected).T / 10):
        file = f"normal/n{number}" if number > 1 else f"t{number}"
        bins.assign(name=names, depth=depth).to_csv(
            f"{file}.regions.bed.gz", sep="\t", index=False, header=False
        )


@pytest.mark.parametrize("names", [".", "exon", np.arange(400) // 7])
def test_mosdepths_names_are_no_sample(names):
    save_depths(names)
    assert open_table("t0.regions.bed.gz")["sample"].values.tolist() == ["t0"]
    assert open_table("t*.gz").shape == (400, 2)


@pytest.mark.parametrize(
    ("line", "n_samples"),
    [
        ("t*.gz --normals normal/*.gz", 2),
        ("t*.gz normal/*.gz --normals n2,n3 n4 n5", 8),
        ("t*.gz normal/*.gz --normals n*", 8),
        ("t*.gz normal/*.gz --normals all --sel chrom=chr1", 8),
    ],
)
def test_from_depths_to_calls(line, n_samples):
    save_depths()
    assert (
        main(f"scan {line} --false-alarm 0.001 --out a.seg --call-threshold 0.4 --calls calls.bed".split())
        == 0
    )
    (call,) = pd.read_csv("calls.bed", sep="\t", header=None).values.tolist()
    assert call == ["chr1", 120500, 199800, "t0", "loss", pytest.approx(-1, abs=0.07), 80]
    assert pd.read_csv("a.seg", sep="\t")["ID"].nunique() == n_samples


def test_depths_are_never_called(capsys):
    save_depths()
    assert main(["scan", "t*.gz", "--over", "none", "--call-threshold", "0.2", "--calls", "calls.bed"]) == 1
    assert "--normals" in capsys.readouterr().err
    depth = open_table("t*.gz")
    with pytest.raises(ValueError, match="called on log ratios"):
        np.log1p(depth // 100).geomcp.plot(depth.geomcp.scan("start"), threshold=0.2)


@pytest.mark.parametrize("columns", [("logR", "BAF"), ("T1.logR", "T1.BAF", "T2.logR", "T2.BAF")])
def test_an_allele_frequency_is_part_of_its_sample(columns):
    table, rng = cnr()[["chromosome", "start", "end"]], np.random.default_rng(0)
    baf = 0.5 + rng.choice([-0.3, 0.3], 400) * (np.arange(400) >= 300) + rng.normal(0, 0.02, 400)
    baf[1::3] = 1
    table.assign(**{name: baf if "BAF" in name else cnr()["log2"] for name in columns}).to_csv(
        "a.csv", index=False
    )
    rows = segments("--call-threshold 0.2 --calls calls.bed --plot a.png --draw data", "a.csv")
    assert rows.groupby("ID")["loc.start"].agg(list).to_dict() == {
        name: [500, 120500, 500, 100500] for name in columns[::2]
    }
    assert "gain" not in Path("calls.bed").read_text()


def test_a_selection_does_not_change_what_positions_count_from():
    table = cnr()[["chromosome", "start", "end", "log2"]]
    table.loc[0, "start"] = 0
    table.to_csv("a.seg.txt", index=False)
    assert segments("--sel chromosome=chr2", "a.seg.txt")["loc.start"].tolist() == [501]


def test_a_table_with_any_ending_and_a_name_that_netcdf_forbids(capsys):
    cnr()[["chromosome", "start", "log2"]].assign(**{"% gene/exon": "a"}).to_csv("a.cna", index=False)
    assert main(["scan", "a.cna", "--out", "a.nc"]) == 0
    assert "'__gene_exon'" in capsys.readouterr().err
