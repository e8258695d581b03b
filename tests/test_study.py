"""The study in examples/ runs, scores rightly, and can rerun one method."""

import sys

import numpy as np
import pandas as pd
import pytest

from examples.study import agreement, peers
from examples.study.__main__ import main


@pytest.fixture
def study(monkeypatch, capsys, tmp_path):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # which the study sets
        monkeypatch.setenv(name, "1")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["study", *map(str, arguments), "--out", str(tmp_path)])
        main()
        return capsys.readouterr().out

    return run


def test_rerunning_one_method_keeps_the_others(study, tmp_path):
    quickly = ("--replicates", 2, "--processes", 1)
    assert "| mixed signs | 3 |" in study("signs", "intervals", "normality", *quickly)
    assert (tmp_path / "normality.png").exists()
    first = pd.read_csv(tmp_path / "signs.csv")
    rates = first.set_index(["shifts", "Θ", "method", "measure"])["value"]
    assert rates["up", 3, "GeomCP", "TDR"] == rates["mixed signs", 3, "scan", "TDR"] == 1

    first.assign(value=-1).to_csv(tmp_path / "signs.csv", index=False)
    study("signs", *quickly, "--methods", "scan")
    expected = first.assign(value=first["value"].where(first["method"] == "scan", -1))
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "signs.csv"), expected)


def test_labelled_data(study, tmp_path):
    values = np.random.default_rng(0).normal(size=(200, 3)) + 5 * (np.arange(200)[:, None] // 50)
    np.savez(tmp_path / "coriell.npz", x=values, truth=[50, 150], by=np.repeat([1, 2], 100))
    np.savez(tmp_path / "iris-0.npz", x=values[:100], truth=[50])
    printed = study("labelled", "--data", tmp_path, "--methods", "scan")
    assert "| coriell | F1 | **1.00** |\n| iris | Rand | **1.00** |\n| **mean** |  | **1.00** |" in printed


@pytest.mark.parametrize("arguments", [["labelled"], ["signs", "--methods", "skchange"], ["sings"]])
def test_refusals(study, arguments):
    with pytest.raises(SystemExit, match="2"):
        study(*arguments)


def test_peers_search_each_run_apart():
    pytest.importorskip("ruptures")
    values = np.random.default_rng(0).normal(size=(200, 3)) + 9 * (np.arange(200)[:, None] // 50)
    values[[0, 120], 1] = np.nan
    assert peers.search("KernelCPD", values, np.repeat([1, 2], 100)) == [50, 150]


def test_scores():
    assert agreement.f1([10, 40], [9, 11, 43], margin=2) == pytest.approx(2 * 1 / 5)
    # With the first step, precision is 2/3, and recall the mean of 2/2 and 1/2.
    assert agreement.f1_of_annotators([20, 90], [[22], [50]]) == pytest.approx(12 / 17)
    assert agreement.adjusted_rand([2], [3], 6) == pytest.approx(1.2 / 3.7)
    assert agreement.adjusted_rand([], [3], 6) == 0


def test_made_scenes(study):
    printed = study("made", "--methods", "scan", "--replicates", 1)
    assert "| Floods without a change | Quiet | **1.00** |" in printed
    assert "| stairs10 | F1 | **" in printed
