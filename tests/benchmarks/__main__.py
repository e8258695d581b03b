import argparse
import tempfile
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
    "scan-skchange": scanning.against_skchange,
    "break-map": scanning.break_map,
    "break-map-rbeast": scanning.against_rbeast,
    "homogenize": stations.homogenize,
    "cohort": genomes.cohort,
    "wide-tables": genomes.wide_tables,
    "single-cells": genomes.single_cells,
    "tall": memory.tall,
    "scan-tall": scanning.tall,
    "trimming": memory.trimming,
    "scan-cluster": scanning.cluster,
    "scan-memory": scanning.memory,
    "memory": memory.growth,
    "cluster": memory.cluster,
    "scan-seasonal-memory": scanning.seasonal_memory,
    "break-map-memory": scanning.break_map_memory,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Print every performance ratio beside its target.")
    parser.add_argument(
        "groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)} (default: all)"
    )
    parser.add_argument(
        "--folder", type=Path, help="keep the stores here (default: a temporary folder; 60 GB)"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"unknown groups: {', '.join(unknown)}")
    for twins in (SWEEPS, SEARCH):  # all but the start are timed warm
        twins.count(twins.worth)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as temporary, dask.config.set(num_workers=2):
        for name in arguments.groups or GROUPS:
            print(f"\n{name}")
            GROUPS[name](arguments.folder or Path(temporary))
