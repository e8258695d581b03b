"""An experiment's summary as Markdown."""

import pandas as pd


def figure(row):
    """Write a value with its standard error in thousandths, and the paper's."""
    if row["measure"] == "median width":
        return f"{row['value']:g}"
    text = f"{row['value']:.3f}"
    if pd.notna(row["error"]):
        text += f"({1000 * row['error']:.0f})"
    return text + (f" *{row['paper']:.3f}*" if pd.notna(row["paper"]) else "")


def as_markdown(experiment, summary):
    labels = list(experiment.settings[0].labels)
    columns = list(dict.fromkeys(zip(summary["method"], summary["measure"], strict=True)))
    lines = [[*labels, *(f"{method}: {measure}" for method, measure in columns)]]
    lines.append(["---"] * len(lines[0]))
    for setting, rows in summary.groupby(labels, sort=False):
        cells = {(row["method"], row["measure"]): figure(row) for row in rows.to_dict("records")}
        names = [f"{label:g}" if isinstance(label, float) else str(label) for label in setting]
        lines.append([*names, *(cells.get(column, "") for column in columns)])
    if summary["paper"].notna().any():
        groups = summary.groupby(["method", "measure"])
        means = groups[["value", "paper"]].mean()
        means["error"] = groups["error"].apply(lambda errors: (errors**2).sum() ** 0.5 / len(errors))
        overall = [figure({**means.loc[column], "measure": column[1]}) for column in columns]
        lines.append(["**all**", *[""] * (len(labels) - 1), *overall])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
