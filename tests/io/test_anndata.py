"""AnnData, in memory, backed and from the command."""

import pickle

import dask.array
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from geomcp_xr import GeomCPWarning, from_anndata
from geomcp_xr._cli import main
from geomcp_xr._io import annotated

from ..helpers import nothing_computed

anndata = pytest.importorskip("anndata")
pytestmark = pytest.mark.filterwarnings("ignore:.*zarr")

# Along the genome, in which the first cell gains from gene 60 of chr2.
VALUES = np.random.default_rng(0).poisson(1, (200, 6)).astype("f4")
VALUES[60:100, 0] += 9


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(annotated, "_CHUNK_VALUES", 500)


def shuffled(form):
    order = np.random.default_rng(0).permutation(200)
    var = pd.DataFrame(
        {
            "chromosome": pd.Categorical(np.repeat(["chr2", "chr10"], 100)),
            "start": np.tile(np.arange(1, 101) * 50, 2),
        },
        [f"g{i}" for i in range(200)],
    )
    obs = pd.DataFrame({"type": pd.Categorical(list("tnnnnn")), "score": 0.5}, list("abcdef"))
    matrix = VALUES[order].T
    return anndata.AnnData(form(matrix), obs, var.iloc[order], layers={"twice": form(2 * matrix)})


@pytest.mark.parametrize(
    "form", [np.array, scipy.sparse.csr_matrix, scipy.sparse.csc_array, dask.array.from_array]
)
@pytest.mark.parametrize("backed", [False, True])
def test_any_matrix_is_lazy_and_in_the_genomes_order(tmp_path, form, backed):
    adata = shuffled(form)
    if backed:
        adata.write_h5ad(tmp_path / "a.h5ad")
        adata = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")
    with nothing_computed():
        array = from_anndata(adata)
    assert (array.dims, array["gene"][100], array["type"][0], array["score_"][0]) == (
        ("start", "cell"),
        "g100",
        "t",
        0.5,
    )
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(array)), VALUES)
    np.testing.assert_array_equal(from_anndata(adata, layer="twice"), 2 * VALUES)
    result = array.geomcp.scan("start", by="chromosome", over=[], false_alarm=0.001)
    assert result.geomcp.table()[["cell", "gene"]].values.tolist() == [["a", "g60"]]


def test_genes_without_a_place_and_mistakes():
    adata = shuffled(np.array)
    adata.var["start"] = adata.var["start"].where(adata.var_names != "g0")
    with pytest.warns(GeomCPWarning, match="1 gene of 200"):
        np.testing.assert_array_equal(from_anndata(adata), VALUES[1:])
    for options, message in (({"by": "chrom"}, "not a column of `var`"), ({"layer": "raw"}, "'twice'")):
        with pytest.raises(ValueError, match=message):
            from_anndata(adata, **options)
    with pytest.raises(TypeError, match="must be an AnnData"):
        from_anndata("a.h5ad")


@pytest.mark.parametrize("name", ["a.h5ad", "a.zarr"])
def test_the_command(tmp_path, name):
    getattr(shuffled(scipy.sparse.csr_matrix), f"write_{name[2:]}")(tmp_path / name)
    line = f"scan {tmp_path / name} --var twice --sel type=t --over none --out {tmp_path / 'a.seg'}"
    assert main(line.split()) == 0
    seg = pd.read_csv(tmp_path / "a.seg", sep="\t")
    assert seg[["ID", "chrom", "loc.start"]].values.tolist() == [
        ["a", "chr2", 50],
        ["a", "chr2", 3050],
        ["a", "chr10", 50],
    ]
    assert seg["seg.mean"][1] == pytest.approx(2 * VALUES[60:100, 0].mean(), rel=1e-5)
