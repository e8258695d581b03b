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


def joined(lines):
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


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
    return joined(lines)


def by_family(scores):
    """Write each family's mean score, and the mean of the families, with the best of each row in bold."""
    means = scores.pivot_table("value", ["family", "measure"], "method", sort=False)
    means.loc[("**mean**", ""), :] = means.mean()
    lines = [["family", "score", *means], ["---"] * (2 + means.shape[1])]
    for labels, row in (means.round(2) + 0.0).iterrows():  # adding 0 drops the sign of -0.00
        lines.append([*labels, *(f"**{v:.2f}**" if v == row.max() > 0 else f"{v:.2f}" for v in row)])
    return joined(lines)
