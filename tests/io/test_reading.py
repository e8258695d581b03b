"""A table as people save it gives the clean table's array, or a message that names the cause."""

import bz2
import gzip
import lzma
import re
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning, open_table

from ..helpers import python
from ..reference import DATA, needs_data

VALUES = (np.random.default_rng(0).normal(size=(30, 3)) * [1, 1, 2000]).round(3)
VALUES[3, 1] = np.nan
SAMPLES = ["Zürich 1", "b", "c"]
STARTS = np.r_[np.arange(20), np.arange(10)] * 1500 + 900
PROBES = pd.DataFrame(
    {"chrom": ["chr1"] * 20 + ["chrX"] * 10, "start": STARTS, "end": STARTS + 500, "gene": "SEPT2"}
).join(pd.DataFrame(VALUES, columns=SAMPLES))
CLEAN = PROBES.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)
PACKED = gzip.compress(CLEAN.encode())
BGZIP_BLOCK = (
    b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + (len(PACKED) + 7).to_bytes(2, "little") + PACKED[10:]
)
DATES = pd.date_range("2020-01-05", periods=30, freq="9D")


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return open_table(tmp_path / name, **(options or {"dim": "start", "by": "chrom"}))

    return read


def dated(labels):
    return pd.DataFrame(VALUES, pd.Index(labels, name="date"), SAMPLES).to_csv()


def grouped(marks):
    def write(cell):
        return cell if isinstance(cell, str) else f"{cell:,}".translate(str.maketrans(",.", marks))

    return PROBES.map(write).to_csv(index=False, sep=";" if marks[1] == "," else ",")


def test_the_clean_table(read):
    labels = {name: ("start", PROBES[name].to_numpy()) for name in ("start", "chrom", "end", "gene")}
    expected = xr.DataArray(VALUES, labels | {"sample": SAMPLES}, ("start", "sample"))
    xr.testing.assert_equal(read(CLEAN), expected)
    assert read(CLEAN)["start"].dtype == np.int64


VARIANTS = {
    "gzip": gzip.compress(CLEAN[:100].encode()) + gzip.compress(CLEAN[100:].encode()),
    "bgzip": BGZIP_BLOCK + bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000"),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-32")},
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,,,,,\n", ",\n")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in ("\t", ";", "|", ", ", " ,")},
    "spaces": PROBES.to_csv(index=False, sep=" ", na_rep="NA"),
    "all quoted": PROBES.to_csv(index=False, quoting=1),
    "decimal comma": PROBES.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal comma": PROBES.to_csv(index=False, decimal=","),
    **{f"thousands {marks!r}": grouped(marks) for marks in (",.", ".,", "\xa0,", "'.")},
    **{f"missing {word}": PROBES.to_csv(index=False, na_rep=word) for word in ("NA", "n/a", ".", "#DIV/0!")},
    "minus sign": CLEAN.replace("-", "−"),
    "letter case": CLEAN.replace("chrom,start", "CHROM , Start"),
    "letter case of a chromosome": CLEAN.replace("chr1", "CHR1", 2),
    "title": f"Report,,,,,,\n,,,,,,\n{CLEAN}",
    "details": f'# made "today\nstart,2020\nsep=,\n{CLEAN}# done\n',
    "group names": f"Where,,,,Values,,\n{CLEAN}",
    "units": f"{HEADER}\n,bp,bp,,K,K,K\n{BODY}",
    "dashes for units": f"{HEADER}\n-,-,-,-,-,-,-\n{BODY}",
    "units and formats": f"{HEADER}\n5s,9n,9n,5s,14n,14n,14n\n,bp,bp,,1,K,K\n{BODY}",
    "hundreds of lines above": '@SQ\tSN:chr1\tLN:1000\nA "note, of 3 words\n' * 400 + CLEAN,
    "header as a remark": f"##format=1\n#{CLEAN}",
    "separator after the values only": HEADER + "\n" + BODY.replace("\n", ",\n"),
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_variants_give_the_clean_array(read, content):
    xr.testing.assert_identical(read(content), read(CLEAN))


def test_a_code_page_is_read_with_a_warning(read):
    with pytest.warns(GeomCPWarning, match="table.csv is not UTF-8.* Windows-1252"):
        xr.testing.assert_identical(read(CLEAN.encode("cp1252")), read(CLEAN))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        (CLEAN[:-20], "line 31, which begins 'chrX', has 5 cells where the others have 7"),
        (gzip.compress(CLEAN.encode())[:-30], "cut short"),
        (CLEAN + "Total,1,1,,1,1,1\n", "line 32 has 'Total'"),
        (CLEAN + "chrX,99999,1,Mean,1,1,1\n", "line 32 has 'Mean'"),
        (CLEAN.replace("chrX", "", 1), "line 22 has '' in the column 'chrom'"),
        (CLEAN + CLEAN, "line 32 has 'start' in the column 'start'"),
        (CLEAN.replace(",2400,", ",NA,", 1), "line 3 has 'NA' in the column 'start', which labels no step"),
        (
            CLEAN.replace(",0.126,", ",<0.1,"),
            "line 2 has '<0.1' in the column 'Zürich 1', which is no number",
        ),
        (HEADER + "\n" + BODY.replace("\n", "%\n"), "column 'c' .29 more lines"),
        (CLEAN.replace(",0.126,", ',"0.126,'), "line 2 has a stray or unclosed quote"),
        (CLEAN.replace(",b,", ",c,"), "several columns are named 'c'"),
        (CLEAN.replace(",b,", ",b,too,"), "8 names, but the rows have 7"),
        (CLEAN.replace("gene,", ""), "6 names, but the rows have 7"),
        (BGZIP_BLOCK, "end marker is missing"),
        (CLEAN.replace("start", "from"), "no column 'start' for dim. Its columns are 'chrom', 'from'"),
        (CLEAN.replace("chrom", "c1"), "no column 'chrom' for by"),
        ("chrom\tstart\ta\n1\t5\t1,234\n1\t6\t2,345\n", "comma in '2,345' marks decimals or thousands"),
        (PROBES.iloc[:, :4].to_csv(index=False), "no column is a sample"),
        (b"PK\x03\x04....", "Save the sheet as CSV"),
        (CLEAN.encode("utf-16-le"), "without a byte-order mark"),
    ],
    ids=lambda value: re.sub(r"\W", "", str(value))[-20:],
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises((ValueError, OSError), match=f"Cannot read .*table.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d %b %Y",
        "%B %d, %Y",
        "%Y%m%d",
        "%Y%m%d%H%M",
        "%FT01:00+01:00",
    ],
)
def test_dates(read, form):
    array = read(dated(DATES.strftime(form)), dim="date")
    assert list(array.indexes["date"]) == list(DATES)
    np.testing.assert_array_equal(array, VALUES)


def test_dates_from_years_and_months(read):
    months = pd.date_range("2001-11", periods=30, freq="MS")
    table = pd.DataFrame({"Year": months.year, "Month": months.month, "a": VALUES[:, 0]})
    array = read(table.to_csv(index=False), dim="time")
    assert (list(array.indexes["time"]), list(array["sample"])) == (list(months), ["a"])


def test_doubtful_dates_are_not_guessed(read):
    with pytest.raises(ValueError, match="day or the month comes first in '01/02/2020'"):
        read(dated(pd.date_range("2020", periods=30, freq="MS").strftime("%d/%m/%Y")), dim="date")
    with pytest.raises(ValueError, match="line 2 has '05/01/20'"):
        read(dated(DATES.strftime("%d/%m/%y")), dim="date")
    with pytest.raises(ValueError, match="line 31 has '2020-11-31'"):
        read(dated([*DATES.strftime("%F")[:-1], "2020-11-31"]), dim="date")
    with pytest.warns(GeomCPWarning, match="count of days"):
        assert read(dated(43831 + np.arange(30)), dim="date")["date"][0] == 43831


@pytest.mark.parametrize("index_label", [None, False], ids=["pandas", "R"])
@pytest.mark.parametrize("labels", [DATES, pd.RangeIndex(30), pd.Index([f"cg{i}" for i in range(30)])])
def test_an_unnamed_first_column_is_the_dimension(read, labels, index_label):
    array = read(pd.DataFrame(VALUES, labels, SAMPLES).to_csv(index_label=index_label), dim="time")
    assert (list(array.indexes["time"]), list(array["sample"])) == (list(labels), SAMPLES)


def test_samples_may_have_numbers_for_names(read):
    for name in (None, "time"):
        array = read(pd.DataFrame(VALUES, DATES.rename(name), [101, 102, 103]).to_csv(), dim="time")
        assert (array.shape, list(array["sample"])) == ((30, 3), ["101", "102", "103"])


def test_row_numbers_do_not_hide_a_misspelt_dim(read):
    assert list(read(PROBES.to_csv())["sample"]) == SAMPLES
    with pytest.raises(ValueError, match="no column 'strat'"):
        read(PROBES.to_csv(), dim="strat")


def test_a_bare_matrix(read):
    array = read(pd.DataFrame(VALUES).to_csv(index=False, header=False), dim="row")
    np.testing.assert_array_equal(array, VALUES)
    assert array["row"][0] == 1


def test_annotation_is_never_a_sample(read):
    table = PROBES.assign(probe_id=STARTS[::-1], GC=0.4, Mb=STARTS / 1e6, code="007x", clone="007", index=1)
    array = read(table.assign(chrom=[1] * 29 + ["X"]).to_csv(index=False), dim="end")
    assert list(array["sample"]) == SAMPLES
    assert (array["clone"][0], array["GC"][0], array["chrom"][0], array["index_"][0]) == ("007", 0.4, "1", 1)


def test_a_sample_may_be_named_like_annotation(read):
    assert list(read(CLEAN.replace(",b,c", ",GC,DAY"))["sample"]) == [SAMPLES[0], "GC", "DAY"]


def test_an_unknown_counter_is_left_out_unless_chosen(read):
    content = PROBES.assign(offset=STARTS + 7).to_csv(index=False)
    with pytest.warns(GeomCPWarning, match="keep rising .*'offset'"):
        assert list(read(content)["sample"]) == SAMPLES
    chosen = read(content, dim="start", samples=["offset", "B"])
    assert (list(chosen["sample"]), set(chosen.coords)) == (["offset", "b"], {"sample", *PROBES.columns[:4]})


def test_warnings_of_mostly_text_and_of_long_form(read):
    with pytest.warns(GeomCPWarning, match="more text than numbers: 'd'"):
        read(PROBES.assign(d=["low"] * 20 + [0.5] * 10).to_csv(index=False))
    with pytest.warns(GeomCPWarning, match="pivot"):
        read(PROBES.melt(["chrom", "start"], SAMPLES).to_csv(index=False))


@pytest.mark.parametrize(
    ("extra", "names"),
    [
        ({}, ["column4", "column5", "column6"]),
        ({"name": "a b"}, ["column5", "column6", "column7"]),
        ({"name": 7, "score": 0, "strand": "-"}, ["column7", "column8", "column9"]),
    ],
)
def test_bed_without_a_header(read, extra, names):
    rows = PROBES.iloc[:, :3].assign(**extra).join(PROBES[SAMPLES])
    content = 'track name="depth"\n' + rows.to_csv(sep="\t", index=False, header=False, na_rep=".")
    array = read(gzip.compress(content.encode()), "depth.bed.gz")
    np.testing.assert_array_equal(array, VALUES)
    assert (list(array["sample"]), array["start"].attrs) == (names, {"first_base": 0})


@pytest.mark.parametrize("first", ["0.5", "-0.5", ".5", "+2", "NA"])
@pytest.mark.parametrize("second", ["0.7", "-0.7", "NA"])
def test_a_table_without_a_header_keeps_its_first_row(read, first, second):
    array = read(f"{first},1.5\n{second},2.5\n0.1,3.5\n", dim="row")
    assert array.sel(sample="column2").values.tolist() == [1.5, 2.5, 3.5]


@pytest.mark.parametrize("values", [VALUES, -VALUES, np.arange(60).reshape(10, 6) % 7 + 9])
def test_a_header_that_numbers_the_columns(read, values):
    np.testing.assert_array_equal(read(pd.DataFrame(values).to_csv(index=False), dim="row"), values)


def test_counts_without_a_header_are_no_bed(read):
    counts = np.random.default_rng(0).poisson([5, 40, 9], (30, 3))
    array = read(pd.DataFrame(counts, DATES).to_csv(header=False), dim="column1")
    np.testing.assert_array_equal(array, counts)


def test_a_row_that_is_commented_out(read):
    with pytest.warns(GeomCPWarning, match="Line 3 is skipped as a remark"):
        array = read(CLEAN.replace("chr1,2400,", "#chr1,2400,"))
    xr.testing.assert_equal(array, read(CLEAN)[np.arange(30) != 1])


def test_a_spreadsheets_error_is_no_remark(read):
    array = read("a,t\n1.5,1\n#N/A,2\n2.5,3\n", dim="t")
    np.testing.assert_array_equal(array[:, 0], [1.5, np.nan, 2.5])


def test_dates_spelled_to_the_second(read):
    dates = pd.date_range("2020", periods=30, freq="45s")
    parts = {part: getattr(dates, part) for part in ("year", "month", "day", "hour", "minute", "second")}
    array = read(pd.DataFrame(parts | {"a": VALUES[:, 0]}).to_csv(index=False), dim="time")
    np.testing.assert_array_equal(array["time"], dates)


def test_a_rare_underscore_is_refused(read):
    with pytest.raises(ValueError, match="line 3 has '1_2'"):
        read("a\n0.5\n1_2\n" + "0.5\n" * 1000, dim="row")


@pytest.mark.parametrize(
    "columns",
    [
        {"MESS_DATUM": DATES.strftime("%Y%m%d")},
        {"YEAR": DATES.year, "MO": DATES.month, "DY": DATES.day},
        {"yr": DATES.year, "DOY": DATES.dayofyear},
    ],
)
def test_dates_under_other_names(read, columns):
    content = pd.DataFrame(columns | {"mm": VALUES[:, 0]}).to_csv(index=False)
    array = read(content, dim="time" if len(columns) > 1 else "MESS_DATUM")
    assert (list(array.indexes[array.dims[0]]), list(array["sample"])) == (list(DATES), ["mm"])


@pytest.mark.parametrize(
    ("above", "form"),
    [
        ("logger,site,model,1,os,program,2,table\ntime,a,b\nTS,degC,%\n,Avg,Smp\n", "%Y-%m-%d %H:%M"),
        ("-BEGIN-\nDates: 1, 2, 3, 4\n-END-\nYEAR,DOY,a,b\n", "%Y,%j"),
        ("#YY,MM,DD,hh,mm,a,b\n#yr,mo,dy,hr,mn,m/s,m/s\n", "%Y,%m,%d,%H,%M"),
        ("Means\nAfter Manley, Parker, Legg, Folland\n\na,b\n", "%Y-%m-%d"),
        ("# Date,today,me\ntime,a,b\n", "%b %Y"),
        ("time,a,b\n", "%Y%j"),
    ],
)
def test_the_header_is_found_among_remarks_of_any_width(read, above, form):
    months = pd.date_range("2001", periods=30, freq="MS")
    rows = (
        f"{month:{form}},{a},{'***' if np.isnan(b) else b}\n"
        for month, (a, b, _) in zip(months, VALUES, strict=True)
    )
    array = read(above + "".join(rows), dim=None)
    assert array["sample"].values.tolist() == ["a", "b"]
    np.testing.assert_array_equal(array["time"], months)
    np.testing.assert_array_equal(array, VALUES[:, :2])


def test_dates_are_not_taken_for_row_names_under_a_header_one_name_short(read):
    with pytest.raises(ValueError, match="header has 3 names"):
        read(dated(DATES).replace(",c\n", "\n", 1), dim="date")


def test_a_closing_line(read):
    xr.testing.assert_identical(
        read(dated(DATES) + "END\n(30 rows)\n", dim="date"), read(dated(DATES), dim="date")
    )
    with pytest.raises(ValueError, match="line 32, which begins 'END'"):
        read(dated(DATES) + "END\n2021-01-01,1,2,3\n", dim="date")
    with pytest.warns(GeomCPWarning, match="Line 32 is skipped as a closing line"):
        xr.testing.assert_identical(read(CLEAN + "Source: a laboratory\n"), read(CLEAN))


def test_a_bedgraph_with_spaces_and_a_track_line(read):
    above = 'browser hide all\ntrack type=bedGraph name="Two words" color=200,100,0\n'
    array = read(
        above + PROBES[["chrom", "start", "end", "c"]].to_csv(sep=" ", index=False, header=False),
        "a.bg",
        dim=None,
    )
    assert (array.dims[0], array.values[:, 0].tolist()) == ("start", VALUES[:, 2].tolist())


@pytest.mark.parametrize(
    ("name", "values", "is_sample"),
    [
        ("QN_4", np.repeat([10, 3], 150), False),
        ("LST_QC_Day", np.tile([0, 65, 17], 100), False),
        ("sensor_no", np.tile([5, 7, 7], 100), False),
        ("clouds", np.tile([0, 8, 3], 100), True),
        ("hail", np.arange(300) % 200 == 50, True),
    ],
)
def test_codes_are_left_out_and_doubtful_columns_named(read, name, values, is_sample):
    table = pd.DataFrame({name: values * 1, "TMK": np.random.default_rng(0).normal(size=300)})
    with pytest.warns(GeomCPWarning, match=name):
        assert (name in read(table.to_csv(index=False), dim="row")["sample"]) == is_sample


def test_any_name_of_a_chromosome(read):
    content = (
        PROBES.assign(chrom=[1] * 20 + [2] * 10)
        .rename(columns={"chrom": "hg19_chr_name"})
        .to_csv(index=False)
    )
    assert list(read(content, dim=None)["sample"]) == SAMPLES


def test_long_form_with_series_of_unequal_length(read):
    table = pd.DataFrame(
        {"date": [*DATES, *DATES[-5:]], "station": ["a"] * 30 + ["b"] * 5, "value": np.arange(35) / 7}
    )
    with pytest.warns(GeomCPWarning, match="pivot"):
        read(table.to_csv(index=False), dim="date")


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_what_memory_cannot_hold_is_refused_under_a_cap(tmp_path):
    (tmp_path / "tall.csv.gz").write_bytes(gzip.compress(b"1,2,3,4\n" * 2**20) * 500)
    (tmp_path / "blank.csv.gz").write_bytes(gzip.compress((b" " * 999 + b"\n") * 2**13) * 500)
    (tmp_path / "wide.csv").write_text("1," * 10**7)
    code = """
import pathlib, resource, psutil, geomcp_xr
resource.setrlimit(resource.RLIMIT_AS, [psutil.Process().memory_info().vms + 10**9] * 2)
for path in sorted(pathlib.Path().iterdir()):
    try:
        geomcp_xr.open_table(path, dim="row")
    except ValueError as error:
        print(error)
"""
    blank, tall, wide = python(code, cwd=tmp_path).splitlines()
    assert all(re.search(r"csv.gz: it would take about .* GB.*zarr", said) for said in (blank, tall))
    assert re.search("wide.csv: line 1 has more than .* characters", wide)


@needs_data
@pytest.mark.parametrize(
    ("file", "dim", "n_labels"),
    [
        ("lymphoma_acgh.csv", "Median.bp", 2),
        ("sarc_exome_depth.csv.gz", "START", 4),
        ("sp500_close.csv", "date", 1),
    ],
)
def test_real_tables(file, dim, n_labels):
    array, expected = open_table(DATA / file, dim=dim), pd.read_csv(DATA / file).iloc[:, n_labels:]
    assert list(array["sample"]) == list(expected)
    np.testing.assert_allclose(array, expected, rtol=1e-15)


HOURS = pd.date_range("2021-03-12 20:00", periods=30, freq="h")
ENDING = (HOURS - pd.Timedelta("1h")).strftime("%F ") + ((HOURS.hour - 1) % 24 + 1).astype(str) + ":00"


@pytest.mark.parametrize(
    "columns",
    [
        {"time": HOURS.strftime("%m/%d/%Y %I:%M:%S %p")},
        {"time": ENDING},
        {"Date": HOURS.strftime("%d/%m/%Y"), "time": HOURS.strftime("%H:%M")},
        {"date": HOURS.strftime("%Y%m%d"), "Time (UTC)": HOURS.strftime("%I:%M %p")},
        {"date": ENDING.str[:10], "hour": (HOURS.hour - 1) % 24 + 1},
        {"Date": ENDING.str[:10], "Time": ENDING.str[11:]},
    ],
    ids=lambda columns: " ".join(own[4] if own.dtype == object else "" for own in columns.values()),
)
def test_times_of_day(read, columns):
    array = read(pd.DataFrame(columns | {"a": VALUES[:, 0]}).to_csv(index=False), dim=None)
    assert (list(array.indexes[array.dims[0]]), list(array["sample"])) == (list(HOURS), ["a"])


def test_months_in_six_digits_and_dates_without_a_header(read):
    months = pd.date_range("2001-11", periods=30, freq="MS")
    named = read(
        pd.DataFrame({"YRMO": months.strftime("%Y%m"), "a": VALUES[:, 0]}).to_csv(index=False), dim="YRMO"
    )
    assert list(named.indexes["YRMO"]) == list(months)
    bare = pd.DataFrame({"y": DATES.year, "m": DATES.month, "d": DATES.day, "a": VALUES[:, 0]})
    array = read(bare.to_csv(index=False, header=False, sep=" "), dim=None)
    assert (list(array.indexes["time"]), list(array["sample"])) == (list(DATES), ["column4"])


@pytest.mark.parametrize("form", ["{}:{}-{}", "{}_{}_{}"])
def test_bins_that_are_named_by_their_place(read, form):
    names = [form.format(*row) for row in PROBES.values[:, :3]]
    array = read(pd.DataFrame(VALUES, names, SAMPLES).to_csv(), dim=None)
    xr.testing.assert_equal(array.drop_vars("column1"), read(CLEAN).drop_vars("gene"))


@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
def test_workbooks_and_parquet(read, tmp_path, ending):
    for module in ("openpyxl", "python_calamine", "pyarrow"):
        pytest.importorskip(module)
    for table, dim in (
        (PROBES.set_index("chrom"), "start"),
        (pd.DataFrame(VALUES, DATES.rename("date"), SAMPLES), "date"),
    ):
        (table.to_excel if ending == "xlsx" else table.to_parquet)(tmp_path / f"a.{ending}")
        xr.testing.assert_identical(open_table(tmp_path / f"a.{ending}"), read(table.to_csv(), dim=dim))


@pytest.mark.parametrize("overlap", [0, 3])
def test_one_record_in_several_files(read, tmp_path, overlap):
    table = pd.DataFrame(VALUES, DATES.rename("date"), SAMPLES)
    for name, rows in {"b": slice(10 + overlap), "c": slice(10, 20), "a": slice(20, 30)}.items():
        table[rows].to_csv(tmp_path / f"{name}.tsv", sep="\t")
    xr.testing.assert_identical(open_table(tmp_path / "*.tsv"), read(table.to_csv(), dim="date"))
    (table[8:12] + 1).to_csv(tmp_path / "d.tsv", sep="\t")
    with pytest.raises(ValueError, match="tsv cannot be joined"):
        open_table(tmp_path / "*.tsv")


def test_a_file_for_each_chromosome(read, tmp_path):
    for name, rows in PROBES.groupby("chrom"):
        rows.to_csv(tmp_path / f"{name}.txt", index=False)
    xr.testing.assert_identical(open_table(tmp_path / "*.txt"), read(CLEAN))


def test_merged_rows_of_a_bedgraph_are_their_bins_again(read):
    array = read(
        "chr1 0 100 7\nchr1 100 400 0\nchr1 400 500 9\nchr1 500 650 8\nchr2 0 100 8\n", "a.bg", dim=None
    )
    assert array.values[:, 0].tolist() == [7, 0, 0, 0, 9, 8, 8, 8]
    assert array["end"].values.tolist() == [100, 200, 300, 400, 500, 600, 650, 100]
