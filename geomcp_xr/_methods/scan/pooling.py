"""From a pool's sums to evidence: its strongest series, its mean square, and its mean series (17 to 19)."""

import numpy as np

from ..._statistics.gls import span_of
from ..._statistics.model import fit_model, prepare
from ..._statistics.series import running_sum
from .evidence import NONE, Evidence, normal_score
from .null import gamma_score, learn_null
from .setup import CORRELATION, MEAN, SLOPE, VARIANCE, Setup
from .sums import Sums
from .windows import Layout, are_clear

# The log of one over each statistic's share of `false_alarm`. The mean square's null is cautious, and so it
# needs none. examples/calibration/scan.py checks them.
STRONGEST_CHARGE, SQUARES_CHARGE, MEAN_CHARGE = np.log(3), 0.0, np.log(3)


def _energy(energy: np.ndarray, present: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Return the mean squared innovation in each window, in which the shorter side has the more say."""
    sides = []
    for sums in running_sum(np.array([energy, present])):
        start, first, last, stop = sums[windows]
        sides.append((last - first, stop - last + first - start))
    (inner, outer), (inside, outside) = sides[0], np.clip(sides[1], 1e-9 * present.max(), None)
    return (inner / inside * outside + outer / outside * inside) / (inside + outside)


def _add_windows(evidence: Evidence, sums: Sums, kind: int, setup: Setup, layout: Layout) -> None:
    modelled, (n_varying, total, _) = MEAN if kind == SLOPE else kind, sums["totals"]
    redness, squared_gain, memory = sums["noise", modelled] / total
    span = span_of(*layout.lengths(), squared_gain, memory)
    speaks = sums["weights", kind][0] > 0
    weight, squared_weight = np.where(speaks, sums["weights", kind], 1.0)
    n_series = weight**2 / squared_weight

    strongest = (sums["strongest", kind] - 2 * np.log(squared_weight / weight)).clip(0)
    score = normal_score(strongest) - np.log(n_series) - STRONGEST_CHARGE * (n_varying > 1)
    evidence.add(setup, layout, kind, np.where(speaks, score, NONE), sums["standing out", kind] / 2, span)
    if n_varying == 1:
        return

    energy = _energy(sums["energy", modelled], sums["present"], layout.windows[0])
    is_clear = are_clear(layout.windows, running_sum(layout.changes))[0]
    null = learn_null(setup, sums, kind, energy, is_clear, 2 * span_of(*layout.lengths(), 1, 1)[0], redness)
    ratio = sums["squares", kind] / weight / np.maximum(energy, null.energy) / null.mean
    # In standard deviations, the ratio is judged against chance and the doubt about its mean together.
    score = gamma_score(ratio, null.second, null.third, n_series).clip(1e-9)
    score = 1 / (1 / score + 2 * null.doubt / np.log(ratio.clip(1 + 1e-9)) ** 2) - SQUARES_CHARGE
    now = layout.slides.start + layout.owner[0].clip(0)
    ratio = sums["slides", kind] / weight[layout.slides] / null.mean[now]
    profile = gamma_score(ratio, null.second[now], null.third[now], n_series[now])
    evidence.add(setup, layout, kind, np.where(speaks, score, NONE), profile, span)


def _add_series(
    evidence: Evidence,
    values: np.ndarray,
    kind: int,
    setup: Setup,
    layout: Layout,
    guides: dict[int, np.ndarray] | None = None,
) -> None:
    """Judge a series that stands for the whole pool, as any one series is judged."""
    if np.fmax.reduce(values) > np.fmin.reduce(values):
        axis = setup.axis._replace(season=None, trend=setup.axis.trend and kind == MEAN)
        series = prepare(values[None], axis, layout.changes)
        # What is left where the series cancel each other is rounding.
        series = series._replace(resolution=np.maximum(series.resolution, 1e-6 / series.unit))
        model = fit_model(series, np.exp(MEAN_CHARGE), of_sizes=kind >= VARIANCE)
        evidence.add_series(setup, layout, kind, model, MEAN_CHARGE, guides)


def _summed_z(sums: Sums, setup: Setup, layout: Layout) -> dict[int, np.ndarray]:
    """Return the square of the slides' summed z, as if the series were independent."""
    return {
        kind: sums["signed", kind] ** 2 / sums["weights", kind][1, layout.slides].clip(1e-300)
        for kind in {*setup.sought} - {CORRELATION}
    }


def evidence_of_pool(sums: Sums, setup: Setup, layout: Layout) -> Evidence:
    present = sums.get("present", np.zeros(setup.n_steps))
    evidence = Evidence.none(layout, running_sum(present[None] > 0))
    if not present.any():
        return evidence
    (n_varying, total, _), present = sums["totals"], np.where(present > 0, present, np.nan)
    if n_varying == 1:
        setup = setup._replace(kinds=tuple(kind for kind in setup.kinds if kind != CORRELATION))
    for kind in setup.sought:
        if kind != CORRELATION:
            _add_windows(evidence, sums, kind, setup, layout)
        if kind in (MEAN, VARIANCE) and n_varying > 1:
            mean = sums["levels", kind] / total + sums["residuals", kind] / np.sqrt(total * present)
            # Where series are missing, the mean leans on the changes as they lie, and would hold them there.
            has_gaps = np.nanmin(present) < 0.99 * total
            _add_series(
                evidence, mean, kind, setup, layout, _summed_z(sums, setup, layout) if has_gaps else None
            )
        if kind == CORRELATION and sums["n_whole"] > 1:
            moves, squares = sums["moves"]
            _add_series(
                evidence, np.abs(moves) / np.sqrt(np.where(squares > 0, squares, np.nan)), kind, setup, layout
            )
    return evidence
