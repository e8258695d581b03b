"""The experiments of Grundy, Killick and Mihaylov (2020), with the joint search and the scan added."""

from itertools import product
from pathlib import Path

import pandas as pd

from .design import Experiment, Setting, panel

CELLS = pd.read_csv(Path(__file__).parents[2] / "tests" / "data" / "paper_tables.csv")
OURS = ("GeomCP", "joint", "scan")
STRUCTURES = ("independent", "block", "random")


def all_methods(change):
    return (*OURS, "Inspect", "E-Divisive") if change == "mean" else (*OURS, "E-Divisive")


def sized(change, size):
    return {"mean": size} if change == "mean" else {"mean": 0, "variance": size}


def cell(row):
    printed = {
        (method, measure): value
        for method, measure in product(("GeomCP", "Inspect", "E-Divisive"), ("TDR", "FDR"))
        if pd.notna(value := row[f"{method.replace('-', '')}_{measure}".lower()])
    }
    methods = tuple(name for name in all_methods(row["change"]) if name in OURS or (name, "TDR") in printed)
    labels = {name: row[name] for name in ("change", "size", "n", "p")}
    return Setting(
        labels, panel(row["n"], row["p"], **sized(row["change"], row["size"])), methods, printed=printed
    )


def with_covariance(change, structure, size):
    # The paper gives these sizes for each series: a shift, or a factor on the covariance.
    arguments = sized(change, 10 * size if change == "mean" else size**5)
    return Setting(
        {"covariance": structure, "size": size},
        panel(200, 100, changes=[100], covariance=structure, **arguments),
        ("GeomCP, empirical", "joint", "scan", "E-Divisive"),
    )


def timed(scenario, n, p, changes):
    methods = all_methods("mean") if n <= 2000 and p <= 2000 else OURS
    size = p if scenario == "p grows" else n
    arguments = panel(n, p, changes=changes, mean=0.8 * p**0.5)
    return Setting({"scenario": scenario, "n or p": size}, arguments, methods)


EXPERIMENTS = [
    Experiment(
        "tables", "The paper's three tables", [cell(row) for row in CELLS.to_dict("records")], x="paper"
    ),
    Experiment(
        "sparsity",
        "Sparse changes: n = 500, p = 200, Θ = 1.2 or Φ = 3",
        [
            Setting(
                {"change": change, "κ": share},
                panel(500, 200, sparsity=share, **sized(change, size)),
                all_methods(change),
            )
            for change, size in (("mean", 1.2), ("variance", 3))
            for share in (0.01, 0.05, 0.1, 0.25, 0.5, 1)
        ],
        x="κ",
        columns="change",
    ),
    *(
        Experiment(
            f"covariance-{change}",
            f"A change in {change} under dependence between series: n = 200, p = 100",
            [with_covariance(change, structure, size) for structure, size in product(STRUCTURES, sizes)],
            x="size",
            columns="covariance",
        )
        for change, sizes in (("variance", (1.1, 1.2, 1.3, 1.5)), ("mean", (0.05, 0.1, 0.2, 0.4, 0.8)))
    ),
    Experiment(
        "mean-and-variance",
        "Changes in both: Θ = 1, Φ = 2",
        [
            Setting({"n": n, "p": p}, panel(n, p, mean=1, variance=2), all_methods("both"))
            for n, p in product((200, 500, 1000), (50, 100, 500, 1000))
        ],
        x="p",
        columns="n",
    ),
    Experiment(
        "null",
        "Noise alone",
        [
            Setting({"n": n, "p": p}, panel(n, p, changes=0), OURS)
            for n, p in product((200, 500, 1000, 2000), (50, 100, 500, 1000))
        ],
        ("changes",),
    ),
    Experiment(
        "timing",
        "Time for one panel, Inspect's threshold aside",
        [
            *(timed("n and changes grow", n, 200, None) for n in (200, 500, 1000, 2000, 10_000, 50_000)),
            *(timed("n grows, 2 changes", n, 200, 2) for n in (200, 500, 1000, 2000, 10_000, 50_000)),
            *(timed("p grows", 500, p, 3) for p in (10, 50, 200, 1000, 2000, 20_000)),
        ],
        ("seconds",),
        x="n or p",
        columns="scenario",
    ),
    Experiment(
        "normality",
        "Theorem 1: the distance tends to normal as p grows (n = 500)",
        [
            Setting({"p": p}, panel(500, p, changes=0), ("length of the raw vector", "mapped distance"))
            for p in (2, 5, 20, 100, 500, 2000)
        ],
        ("skewness", "rejected as normal"),
        x="p",
    ),
]
