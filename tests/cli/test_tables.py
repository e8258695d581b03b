"""The command on tables, and the CSV, TSV, BED and SEG files that it writes."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geomcp_xr._cli import main

pytestmark = pytest.mark.filterwarnings("default::geomcp_xr.GeomCPWarning")

SAMPLES = [f"s{i}" for i in range(8)]
DETECT = "--dim start --method joint --min-size 5"


@pytest.fixture(autouse=True)
def probes(tmp_path, monkeypatch):
    """Two chromosomes of 60 probes, 100 bases long. All samples gain from the 41st and the 21st probe."""
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(1).normal(size=(120, 8)).round(3)
    values[40:60] += 8
    values[80:] += 8
    starts = np.tile(1001 + 1000 * np.arange(60), 2)
    table = pd.DataFrame({"chrom": np.repeat(["chr2", "chr10"], 60), "start": starts, "end": starts + 99})
    table = table.assign(gene="SEPT2").join(pd.DataFrame(values, columns=SAMPLES))
    table.to_csv("in.csv", index=False)
    return table


@pytest.fixture
def run(capsys):
    def run(line, command="detect"):
        return main([command, *line.split()]), *capsys.readouterr()

    return run


def rows(name, separator="\t"):
    return [line.split(separator) for line in Path(name).read_text("utf-8-sig").splitlines()]


def test_the_report_is_in_base_pairs(run):
    status, out, err = run(f"in.csv {DETECT}")
    assert (status, err) == (0, "")
    assert "from 8 series" in out
    assert "by chrom)\nColumns that are not samples: 'end', 'gene'\n" in out
    assert re.search(r"21001 +chr10 +21100 +SEPT2 +80 .* 21001 to 21001$", out)
    change = json.loads(run(f"in.csv {DETECT} --json")[1])["changepoints"][0]
    wanted = {"changepoint_chrom": "chr2", "changepoint_lower": 41001, "changepoint_end_upper": 41100}
    assert change.items() >= (wanted | {"index_lower": 40}).items()


def test_columns_can_be_chosen_and_chromosomes_ignored(run):
    out = run("in.csv --dim row --by none --var s1 --var s2 --method joint --json")[1]
    assert [change["index"] for change in json.loads(out)["changepoints"]] == [40, 60, 80]
    assert json.loads(out)["attributes"]["n_series_used"] == 2


def test_a_column_named_as_a_result_variable_can_be_the_dimension(run, probes):
    probes[SAMPLES].rename_axis("index").to_csv("in.csv")
    assert run("in.csv --dim index --method joint")[1].startswith("3 changepoints in 120 steps along index_")


def test_shuffled_rows_are_sorted(run, probes):
    probes.sample(frac=1, random_state=0).to_csv("shuffled.csv", index=False)
    assert run(f"shuffled.csv {DETECT} --sort") == run(f"in.csv {DETECT}")


def test_a_declared_fill_value(run, probes):
    for name, value in (("filled.csv", -77), ("empty.csv", np.nan)):
        probes.loc[10:20, "s1"] = value
        probes.to_csv(name, index=False)
    assert run(f"filled.csv {DETECT} --fill-value=-77")[1] == run(f"empty.csv {DETECT}")[1]


@pytest.mark.parametrize(("name", "separator"), [("out.csv", ","), ("out.tsv", "\t")])
def test_the_table_of_changes(run, name, separator):
    run(f"in.csv {DETECT} --out {name} --out out.nc")
    expected = xr.load_dataset("out.nc").geomcp.table()
    pd.testing.assert_frame_equal(pd.read_csv(name, sep=separator), expected, check_dtype=False)


@pytest.mark.parametrize(
    ("source", "flags", "offset"), [("in.csv", "", 1), ("in.csv", "--first-base 0", 0), ("in.bed", "", 0)]
)
def test_bed_counts_from_0_and_seg_from_1(run, probes, source, flags, offset):
    probes.to_csv("in.bed", sep="\t", index=False, header=False)
    assert run(f"{source} {DETECT} {flags} --out out.bed --out out.seg")[0] == 0
    late, early = str(41001 - offset), str(21001 - offset)
    assert [row[:4] + row[5:] for row in rows("out.bed")] == [
        ["chr10", early, "21100", "change2", ".", early, "21100"],
        ["chr2", late, "41100", "change1", ".", late, "41100"],
    ]
    assert all(0 < int(row[4]) <= 1000 for row in rows("out.bed"))
    assert rows("out.seg")[2][1:5] == ["chr2", str(41002 - offset), "60100", "20"]


@pytest.mark.parametrize(
    "columns", [{"start": lambda t: t["start"] - 1001}, {"end": lambda t: t["start"] + 1000}]
)
def test_a_zero_or_abutting_bins_show_positions_that_count_from_0(run, probes, columns):
    table = probes.assign(**columns)
    table.to_csv("in.csv", index=False)
    run(f"in.csv {DETECT} --out out.bed")
    assert int(rows("out.bed")[1][1]) == table["start"][40]


def test_a_single_position_is_one_base(run, probes):
    probes.drop(columns="end").to_csv("in.csv", index=False)
    run(f"in.csv {DETECT} --out out.bed")
    assert rows("out.bed")[0][:3] == ["chr10", "21000", "21001"]


@pytest.mark.parametrize("over", ["", "--over none"])
def test_seg_holds_every_samples_segments_and_means(run, probes, over):
    probes.loc[:59, "s3"] = np.nan
    probes.to_csv("in.csv", index=False)
    assert run(f"in.csv {DETECT} {over} --out out.seg")[0] == 0
    seg = pd.read_csv("out.seg", sep="\t")
    assert list(seg) == ["ID", "chrom", "loc.start", "loc.end", "num.mark", "seg.mean"]
    assert seg.groupby("ID")["num.mark"].sum().to_dict() == dict.fromkeys(SAMPLES, 120) | {"s3": 60}
    for sample, chrom, start, end, count, mean in seg.itertuples(index=False):
        inside = probes[(probes["chrom"] == chrom) & (probes["start"] >= start) & (probes["end"] <= end)]
        assert (len(inside), inside[sample].mean()) == (count, pytest.approx(mean, rel=1e-5))


def test_segments_do_not_overlap_where_probes_do(run, probes):
    probes.loc[40, "start"] = 40001  # where the probe before the change starts too
    probes.to_csv("in.csv", index=False)
    run(f"in.csv {DETECT} --out out.seg")
    assert [row[2:5] for row in rows("out.seg")[1:3]] == [["1001", "40000", "40"], ["40001", "60100", "20"]]


@pytest.mark.parametrize(
    ("command", "flags"), [("inspect", "--threshold 8"), ("edivisive", "--scale std --n-changepoints 2")]
)
def test_the_comparators(run, command, flags):
    status, out, _ = run(f"in.csv --dim start --min-size 5 {flags} --json --out o.bed --plot o.png", command)
    attributes = json.loads(out)["attributes"]
    assert (status, attributes["by"], attributes["min_size"]) == (0, "chrom", 5)
    assert [row[:3] for row in rows("o.bed")] == [["chr10", "21000", "21100"], ["chr2", "41000", "41100"]]


def test_no_changes_give_valid_files(run):
    run(f"in.csv {DETECT} --penalty 1e9 --out out.bed --out out.seg --out out.csv")
    assert [len(rows(f"out.{kind}")) for kind in ("bed", "seg", "csv")] == [0, 17, 1]


def test_names_stay_text(run, probes):
    names = ["=1+1", "@a", "-b", 'say "x", y', "tab\there", "two\nlines", "Zoë", "a;b"]
    probes.rename(columns=dict(zip(SAMPLES, names, strict=True)) | {"gene": "+gene"}).to_csv(
        "in.csv", index=False
    )
    assert run(f"in.csv {DETECT} --over none --out o.csv --out o.tsv --out o.seg --out o.bed")[0] == 0
    written = {"'=1+1", "'@a", "'-b", 'say "x", y', r"tab\there", r"two\nlines", "Zoë", "a;b"}
    for name, separator in (("o.csv", ","), ("o.tsv", "\t")):
        table = list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines(), delimiter=separator))
        assert ({row["sample"] for row in table}, table[0]["'+gene"]) == (written, "SEPT2")
    written = {name.replace('"', "'") for name in written}
    assert {(row[0], len(row)) for row in rows("o.seg")[1:]} == {(name, 6) for name in written}
    assert {(row[3], len(row)) for row in rows("o.bed")} == {(n.replace("ë", r"\xeb"), 8) for n in written}


@pytest.mark.parametrize(
    ("spoil", "flags", "message"),
    [
        (lambda t: t, "--by none --out o.seg", "into the next. Pass --by chrom"),
        (lambda t: t[:60].drop(columns="chrom"), "--out o.bed", "names no chromosome"),
        (lambda t: t[::-1], "--out o.bed", "59001 follows 60001 in 'start'. Pass --sort"),
        (lambda t: t.sort_values("start"), "--out o.seg", "do not stand together. Pass --sort"),
        (lambda t: t.assign(chrom="chr 1"), "--out o.bed", "cannot be a chromosome's name"),
        (lambda t: t.assign(start=t["start"] / 1e6), "--out o.seg", "base pairs"),
        (lambda t: t, "--plot o.png --series s1,s9", "--series s9: .* no such label"),
        (lambda t: t, "--series s1", "with --plot"),
        (lambda t: t, "--out in.csv --overwrite", "the input"),
        (lambda t: t, "--out o.csv --out ./o.csv", "lies within"),
        (lambda t: t, "--sel chrom=chr3", "nothing matches 'chr3'"),
    ],
)
def test_refusals_come_before_the_work(run, probes, monkeypatch, spoil, flags, message):
    spoil(probes).to_csv("in.csv", index=False)
    monkeypatch.setattr("geomcp_xr._cli.run._call", None)
    status, out, err = run(f"in.csv {DETECT} {flags}")
    assert (status, out, list(Path().iterdir())) == (1, "", [Path("in.csv")])
    assert re.search(f"error: .*{message}", err)


@pytest.mark.parametrize("flags", ["", "--series s1,s2", "--draw result"])
def test_figures(run, flags):
    assert run(f"in.csv {DETECT} --plot out.svg {flags}")[0] == 0
    drawn = Path("out.svg").read_text()
    assert ("<!-- angle" in drawn, "s7 -->" in drawn) == (flags == "--draw result", not flags)
