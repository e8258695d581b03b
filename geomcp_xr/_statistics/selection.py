"""Telling noise from changes: the segmentation under which a series' noise is fitted (6 to 8)."""

import math
from typing import NamedTuple

import numpy as np

from .merging import merged
from .noise import THETAS, Noise, fit_noise, smoothness
from .outliers import white_noise
from .pricing import price, with_heavy_tails
from .series import Sampling, Segments

# examples/calibration/ablation.py prints what each of these is worth.
# What AR(1), and a slow part, must save for noise without changes to count as red.
BURDENS = (2.0, 10.0)
# In deviance: k more changes must save this many times √k, beyond their price.
MARGIN = 7.0
# A change that other series have placed costs only this.
SHARED_PRICE = 3.0
# The fewest values between changes in level, and in size. What comes and goes faster is noise.
SHORTEST, SHORTEST_IN_SIZE = 7, 20


class Rules(NamedTuple):
    trend: bool
    n_series: float = 1  # that are searched together, any one of which could look red by chance
    n_red: float = 1  # that do look red, and so could look changed by chance
    of_sizes: bool = False  # the series is made of moves, so that one spike shows in two values
    n_thetas: int = len(THETAS)
    foreseen: float = 0  # what red noise saves even if the data are white

    @property
    def shortest(self) -> int:
        return SHORTEST_IN_SIZE if self.of_sizes else SHORTEST

    @property
    def burdens(self) -> tuple[float, float]:
        by_chance = 2 * math.log(self.n_series) + self.foreseen
        return BURDENS[0] + by_chance, BURDENS[1] + by_chance

    @property
    def margin(self) -> float:
        return MARGIN + 4 * math.log(self.n_red)


def _without_short(starts: np.ndarray, shortest: int) -> np.ndarray:
    segments = Segments(starts)
    is_long = segments.length >= shortest
    return starts & segments.spread(is_long & np.roll(is_long, 1))


def select_noise(
    values: np.ndarray,
    sampling: Sampling,
    runs: np.ndarray,
    shared: np.ndarray | None,
    resolution: np.ndarray,
    rules: Rules,
    worth: np.ndarray,
) -> tuple[Noise, np.ndarray]:
    """Return the finest segmentation that beats all coarser ones by the margin: its noise, and its starts.

    `runs` marks the starts that are certain, and `shared` those of the changes that all series are given.
    `worth` is the share of each series' values that count as observations.
    """
    trend, runs = rules.trend, np.broadcast_to(runs, values.shape)
    best = fit_noise(values, sampling, runs, trend, resolution, rules.n_thetas, rules.burdens)
    chosen, red = runs.copy(), np.flatnonzero(best.phi)
    if not len(red):
        return best, chosen
    values, sampling, runs, resolution = values[red], sampling.take(red), runs[red], resolution[red]
    whole = with_heavy_tails(best.take(red), values, sampling, runs, runs & False, trend)
    least, n_changes = np.full(len(red), np.inf), np.zeros(len(red))

    def offer(rows: np.ndarray, starts: np.ndarray, noise: Noise, cost: np.ndarray, k: np.ndarray) -> None:
        wins = cost < least[rows] + rules.margin * np.sqrt(np.abs(n_changes[rows] - k))
        least[rows[wins]], n_changes[rows[wins]] = cost[wins], k[wins]
        for old, new in zip((*best, chosen), (*noise, starts), strict=True):
            old[red[rows[wins]]] = new[wins]

    def fit_and_offer(starts: np.ndarray, is_new: np.ndarray | bool, are_shared: bool) -> None:
        rows = np.flatnonzero(is_new & (starts != runs).any(axis=1))
        if not len(rows):
            return
        here, starts, own = (values[rows], sampling.take(rows)), starts[rows], starts[rows] & ~runs[rows]
        noise = fit_noise(*here, starts, trend, resolution[rows], rules.n_thetas)
        noise, k = with_heavy_tails(noise, *here, starts, own, trend), own.sum(axis=1)
        # Lines follow smooth noise, whose innovations are still alike.
        cost = (
            (noise.deviance - whole.deviance[rows])
            * worth[red[rows]]
            / smoothness(noise.innovations)[:, 0] ** trend
        )
        if are_shared:
            offer(rows, starts, noise, cost + SHARED_PRICE * (1 + trend) * k, 0 * k)
        else:
            offer(rows, starts, noise, cost + price(noise, *here, starts, own, trend, rules.shortest), k)

    scaled, earlier = values / np.maximum(white_noise(values, sampling), resolution), runs
    for starts in merged(scaled, sampling.times if trend else None, runs, rules.shortest):
        fit_and_offer(starts, (starts != earlier).any(axis=1), False)
        earlier = starts
    if shared is not None:
        shared = np.broadcast_to(shared, chosen.shape)[red]
        fit_and_offer(_without_short(shared, rules.shortest) | runs, True, True)
    offer(np.arange(len(red)), runs, whole, *np.zeros((2, len(red))))
    return best, chosen
