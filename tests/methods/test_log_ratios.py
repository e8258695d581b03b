"""From read depths to log ratios."""

import numpy as np
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning

from ..helpers import counted, small_limits

CHROM = np.repeat(["chr1", "chr2", "chrX", "chrY"], [700, 600, 150, 50])
NAMES = [f"s{number}" for number in range(24)]
IS_MALE = np.arange(24) % 3 == 0


def depths(copies=None):
    """Two batches, each with a pattern of its own, and samples that differ in depth and in GC bias."""
    rng = np.random.default_rng(0)
    logs = rng.normal(5.5, 0.5, (1500, 1)) + rng.normal(0, 0.4, 24)
    logs += rng.normal(0, 0.4, (1500, 2))[:, np.arange(24) % 2] + np.outer(
        rng.normal(0, 0.2, 1500), rng.normal(size=24)
    )
    usual = np.select([CHROM[:, None] == "chrX", CHROM[:, None] == "chrY"], [2 - IS_MALE, 1 * IS_MALE], 2)
    counts = rng.poisson(np.exp(logs) * (usual if copies is None else usual * copies) / 2)
    return xr.DataArray(counts, {"chrom": ("bin", CHROM), "sample": NAMES}, ("bin", "sample"))


def with_a_loss(bins, samples):
    copies = np.ones((1500, 24))
    copies[bins, samples] = 0.5
    return depths(copies)


def test_capture_batches_and_sexes_leave_only_counting_noise():
    ratios = depths().geomcp.log_ratios("bin")
    assert ratios["sex"].values.tolist() == np.where(IS_MALE, "male", "female").tolist()
    assert ratios.std("bin").median() < 0.16
    assert abs(ratios.groupby("chrom").mean()).max() < 0.12
    assert (ratios[CHROM == "chrY"].isnull() == ~IS_MALE).all()
    assert ratios["weight"].mean() == pytest.approx(1)
    assert np.corrcoef(np.log(ratios["weight"]), np.log(depths().mean("sample")))[0, 1] > 0.4


def test_the_sexes_are_told_without_y():
    ratios = depths()[CHROM != "chrY"].geomcp.log_ratios("bin")
    assert ((ratios["sex"] == "male") == IS_MALE).all()


@pytest.mark.parametrize("normals", [NAMES[10:], np.arange(24) >= 10, xr.DataArray(np.arange(24) >= 10)])
def test_a_variant_that_all_cases_share_is_kept(normals):
    ratios = with_a_loss(slice(300, 340), slice(10)).geomcp.log_ratios("bin", normals=normals)
    assert ratios[300:340].mean("bin").values == pytest.approx([-1] * 10 + [0] * 14, abs=0.15)


def test_a_normal_is_not_its_own_reference_nor_does_it_show_in_others():
    ratios = with_a_loss(slice(100, 400), 7).geomcp.log_ratios("bin")
    levels = ratios[100:400].mean("bin") - ratios[400:1300].mean("bin")
    assert levels.values == pytest.approx(-1.0 * (np.arange(24) == 7), abs=0.08)
    result = ratios.geomcp.scan("bin", by="chrom", over=[], weights=ratios["weight"], false_alarm=0.001)
    assert result.geomcp.table()[["sample", "index"]].values.tolist() == [["s7", 100], ["s7", 400]]


def test_bins_and_samples_without_reads_are_missing():
    depth = depths().astype(float)
    depth[50], depth[60:70, 3], depth[:, 5], depth[80, 6] = 0, 0, 0, np.nan
    with pytest.warns(GeomCPWarning, match="no reads in most bins.*'s5'"):
        ratios = depth.geomcp.log_ratios("bin")
    assert ratios[50].isnull().all()
    assert ratios[:, 5].isnull().all()
    assert (ratios["weight"][50], ratios[80].isnull().sum()) == (0, 2)
    assert (ratios[60:70, 3] < -3).all()


@pytest.mark.parametrize("chunks", [(1500, 5), (200, 24), (400, 7)])
def test_chunks_do_not_matter_and_the_result_is_lazy(chunks):
    stored, reads = counted(depths() + 1, chunks)
    with small_limits(100_000, 20_000):
        ratios = stored.geomcp.log_ratios("bin")
        assert (max(reads.values()) <= 2, ratios.chunks is None) == (True, False)
        xr.testing.assert_allclose(ratios.compute(), (depths() + 1).T.geomcp.log_ratios("bin").T, atol=1e-4)


@pytest.mark.parametrize(
    ("depth", "options", "message"),
    [
        (depths()[:, :2], {}, "at least 3 are needed.*has 2 samples"),
        (depths(), {"normals": "s1"}, "has 1 sample in `normals`"),
        (depths(), {"normals": ["s1", "t2"]}, "normals names 't2'"),
        (depths(), {"by": "arm"}, "by="),
        (depths() - 500, {}, "Log ratios can be scanned as they are"),
        (depths()[:10], {}, "at least 20 bins"),
        (depths()[CHROM == "chrX"], {}, "autosomes"),
        (depths()[:, 0], {}, "one dimension of samples"),
    ],
)
def test_refusals(depth, options, message):
    with pytest.raises(ValueError, match=message):
        depth.geomcp.log_ratios("bin", **options)


def test_a_variant_that_a_quarter_carry_does_not_move_the_others():
    copies = np.ones((1500, 24))
    copies[300:320, :6] = [0, 0, 0, 0, 0.5, 0.5]
    levels = depths(copies).geomcp.log_ratios("bin")[300:320].mean("bin")
    assert levels[4:].values == pytest.approx([-1] * 2 + [0] * 18, abs=0.2)
