"""Keeping an experiment's rows in a CSV file, so that one method can be rerun without the others."""

import pandas as pd


def save(rows, path, methods, keep_others):
    """Write the rows, by setting and then in the order of `methods`, and return all that the file holds."""
    if keep_others and path.exists():
        saved = pd.read_csv(path)
        rows = pd.concat([saved[~saved["method"].isin(rows["method"])], rows], ignore_index=True)
    labels = list(rows.columns[: rows.columns.get_loc("method")])
    order = pd.DataFrame(
        {"setting": rows.groupby(labels, sort=False).ngroup(), "method": rows["method"].map(methods.index)}
    )
    rows = rows.loc[order.sort_values(["setting", "method"]).index]
    rows.to_csv(path, index=False, float_format="%.5g")
    return rows
