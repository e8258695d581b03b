"""Real data whose changes are known, searched by our calls and by other packages, all at their defaults."""

import json
import warnings

import numpy as np
import pandas as pd
import xarray as xr

import geomcp_xr

from . import agreement, peers

TITLE = "Real labelled data"
CALLS = {
    "scan": ("scan", {}),
    "GeomCP": ("detect", {}),
    "joint": ("detect", {"method": "joint"}),
    "Inspect": ("inspect", {"seed": 0}),
    "E-Divisive": ("edivisive", {"seed": 0}),
}
METHODS = (*CALLS, *peers.PEERS)
# These families are scored by F1, with a change found if within so many steps.
MARGINS = {
    "coriell": 2,
    "acnr_shared": 5,
    "acnr_mixed": 5,
    "acnr_rare": 5,
    "beedance": 10,
    "skab": 30,
    "video": 2,
}


def search(method, case):
    values, labels = case["x"], case.get("by")
    if method in peers.PEERS:
        return peers.search(method, values, np.zeros(len(values)) if labels is None else labels)
    panel = xr.DataArray(values, dims=("time", "series", "row")[: values.ndim])
    call, options = CALLS[method]
    if labels is not None:
        panel, options = panel.assign_coords(run=("time", labels)), options | {"by": "run"}
    with warnings.catch_warnings(action="ignore", category=geomcp_xr.GeomCPWarning):
        return getattr(panel.geomcp, call)("time", **options)["index"].values


def score(found, family, case):
    if "annotators" in case:
        return "F1", agreement.f1_of_annotators(found, json.loads(str(case["annotators"])))
    if family in MARGINS:
        return "F1", agreement.f1(found, case["truth"], MARGINS[family])
    if family == "hasc":
        return "Cover", agreement.cover(found, case["truth"], len(case["x"]))
    return "Rand", agreement.adjusted_rand(found, case["truth"], len(case["x"]))


def run(folder, methods):
    """Return a row for each panel and method. A file is named FAMILY.npz or FAMILY-PANEL.npz."""
    rows = []
    for path in sorted(folder.glob("*.npz")):
        family = path.stem.partition("-")[0]
        with np.load(path) as file:
            case = dict(file)
        for method in methods:
            found = search(method, case)
            measure, value = score(found, family, case)
            labels = {"family": family, "panel": path.stem, "method": method, "measure": measure}
            rows.append(
                {**labels, "value": value, "found": len(found), "labelled": len(case.get("truth", ()))}
            )
    return pd.DataFrame(rows)
