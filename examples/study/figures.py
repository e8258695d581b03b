"""An experiment's summary as a figure. Bars are two standard errors."""

from matplotlib.figure import Figure

STYLES = {
    "GeomCP": ("#0072B2", "o"),
    "joint": ("#D55E00", "s"),
    "scan": ("#000000", "v"),
    "Inspect": ("#009E73", "^"),
    "E-Divisive": ("#CC79A7", "D"),
}


def draw_methods(axes, x, rows, line):
    for method, own in rows.groupby("method", sort=False):
        colour, marker = STYLES.get(method.partition(",")[0], (None, "o"))
        style = {"color": colour, "marker": marker, "markersize": 4, "linestyle": line, "elinewidth": 0.6}
        axes.errorbar(own[x], own["value"], 2 * own["error"].fillna(0), label=method, **style)


def against_the_paper(figure, summary):
    """Our figure over the paper's, cell by cell. The joint search and scan stand over the paper's GeomCP."""
    cell = ["change", "size", "n", "p", "measure"]
    summary = summary.assign(paper=summary["paper"].fillna(summary.groupby(cell)["paper"].transform("first")))
    for axes, (measure, rows) in zip(
        figure.subplots(1, 2), summary.groupby("measure", sort=False), strict=True
    ):
        axes.axline((0, 0), slope=1, color="0.7", linewidth=0.8)
        draw_methods(axes, "paper", rows, "none")
        axes.set(xlabel=f"the paper's {measure}", ylabel=f"our {measure}")


def along_a_label(figure, experiment, summary):
    columns = (
        list(summary.groupby(experiment.columns, sort=False)) if experiment.columns else [(None, summary)]
    )
    grid = figure.subplots(len(experiment.measures), len(columns), sharex="col", sharey="row", squeeze=False)
    for panels, (label, rows) in zip(grid.T, columns, strict=True):
        for axes, measure in zip(panels, experiment.measures, strict=True):
            draw_methods(axes, experiment.x, rows[rows["measure"] == measure], "-")
            axes.set(ylabel=measure, yscale="log" if measure == "seconds" else "linear")
        if label is not None:
            panels[0].set_title(f"{experiment.columns}: {label}", fontsize="medium")
        wide = rows[experiment.x].max() >= 20 * rows[experiment.x].min()
        panels[-1].set(xlabel=experiment.x, xscale="log" if wide else "linear")
    for axes in grid.flat:
        axes.label_outer()


def draw(experiment, summary):
    figure = Figure((10, 1.8 + 1.8 * len(experiment.measures)), layout="constrained")
    if experiment.x == "paper":
        against_the_paper(figure, summary)
    else:
        along_a_label(figure, experiment, summary)
    figure.suptitle(experiment.title)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    return figure
