import argparse
import tempfile
import time
import warnings
from pathlib import Path

import dask

from geomcp_xr._twins import SEARCH, SWEEPS

from . import (
    comparators,
    genomes,
    memory,
    reading,
    scanning,
    searching,
    seasons,
    startup,
    stations,
    summaries,
)

GROUPS = {
    "search": searching.normal_cost,
    "segment": searching.whole_call,
    "lines": searching.lines,
    "empirical": searching.empirical_cost,
    "edivisive": comparators.edivisive,
    "startup": startup.startup,
    "in-memory": reading.in_memory,
    "graph": reading.graph,
    "reading": reading.against_the_floor,
    "ordinary-stores": reading.ordinary_stores,
    "own-decoder": reading.own_decoder,
    "slow-store": reading.slow_store,
    "summaries": summaries.summaries,
    "flox": summaries.against_flox,
    "seasons": seasons.against_the_floor,
    "scan": scanning.against_the_floor,
    "scan-gaps": scanning.with_gaps,
    "scan-skchange": scanning.against_skchange,
    "break-map": scanning.break_map,
    "break-map-changes": scanning.break_map_of_many_changes,
    "break-map-rbeast": scanning.against_rbeast,
    "homogenize": stations.homogenize,
    "homogenize-days": stations.daily,
    "log-ratios": genomes.log_ratios,
    "tables": genomes.against_pandas,
    "cohort": genomes.cohort,
    "wide-tables": genomes.wide_tables,
    "single-cells": genomes.single_cells,
    "tall": memory.tall,
    "trimming": memory.trimming,
    "scan-cluster": scanning.cluster,
}
# These write stores of 8 GB, or take very long, and run only by name.
LARGE = {
    "scan-tall": scanning.tall,
    "scan-memory": scanning.memory,
    "memory": memory.growth,
    "cluster": memory.cluster,
    "scan-seasonal-memory": scanning.seasonal_memory,
    "break-map-memory": scanning.break_map_memory,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Print every performance ratio beside its target.")
    parser.add_argument(
        "groups",
        nargs="*",
        metavar="GROUP",
        help=f"by default {', '.join(GROUPS)}; by name also {', '.join(LARGE)}",
    )
    parser.add_argument("--folder", type=Path, help="keep the stores here (default: a temporary folder)")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - {*GROUPS, *LARGE}:
        parser.error(f"unknown groups: {', '.join(unknown)}")
    for twins in (SWEEPS, SEARCH):  # all but the start are timed warm
        twins.count(twins.worth)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as temporary, dask.config.set(num_workers=2):
        for name in arguments.groups or GROUPS:
            print(f"\n{name}", flush=True)
            start = time.perf_counter()
            (GROUPS | LARGE)[name](arguments.folder or Path(temporary))
            print(f"  ({time.perf_counter() - start:.0f} s)")
