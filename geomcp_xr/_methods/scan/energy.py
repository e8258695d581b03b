"""How noisy each step is in most series at once, as in a bad scene (17)."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._statistics.outliers import running_median
from ..._statistics.series import Sampling, running_sum
from ..._statistics.steadying import Weighted
from ..._statistics.tuning import TUNING

# Where the energy is not measured, its log is taken to vary by so much from step to step.
_USUAL_VARIANCE = 0.25
# No step counts as quieter than this.
LEAST_ENERGY = 0.25
# So many noisy steps are no habit of the pool.
_FEW_SCENES = 3
# So many steps show how far series move together.
_N_COMPARED = 64


def _on_both_sides(of_differences: np.ndarray) -> np.ndarray:
    """A noisy step shows in the differences on both its sides, and a change in only one."""
    return np.minimum(of_differences, np.c_[of_differences[:, 1:], of_differences[:, -1:]])


def _n_independent(sample: Weighted) -> float:
    """Return how many independent series a pool's are worth: 1 over the mean squared cosine between steps.

    A step counts by its direction alone, so a truly noisy one changes nothing.
    """
    sampling = sample.sampling
    differences = sampling.unpack(sampling.differences(sample.values) * np.sqrt(sample.weights))
    steps = differences[:, 1 :: differences.shape[1] // _N_COMPARED + 2].T.astype(float)
    steps = steps[steps.any(axis=1)]
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    cosines = (steps @ steps.T)[np.triu_indices(len(steps), 1)]
    return float(len(cosines) / (cosines @ cosines)) if cosines.any() else np.inf


def step_weights(sample: Weighted, sizes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return (1, step) less than 1 at lone noisy steps, from the log sizes of a pool's differences."""
    sampling = sample.sampling
    usual = sampling.mean(sizes)
    present = weights @ np.broadcast_to(sampling.observed, sizes.shape) + 1
    excess = _on_both_sides(weights[None] @ sampling.unpack(sampling.masked(sizes - usual)) / present)
    excess -= running_median(excess, Sampling.of(None, sampling.step_times), TUNING.shortest)
    # What chance gives. Log sizes agree less than the values do, and so are worth more series.
    excess -= np.minimum(present, 3 * _n_independent(sample)) ** -0.5
    level = weights @ usual[:, 0] / weights.sum() + 1e-6
    return (1 / (2 * (np.expm1(level + excess.clip(0)) / np.expm1(level)) ** 2 - 1)).astype(np.float32)


def wildness_of(factors: np.ndarray) -> float:
    """Return the variance of the steps' log energy that their weights have taken out, as if it were normal.

    Where lone noisy steps are common, two fall side by side by chance, and keep their weight.
    """
    energies = np.sort(1 / factors[0].astype(float))[:-_FEW_SCENES]
    return float(np.log(np.mean(energies**2) / np.mean(energies) ** 2)) if len(energies) else 0.0


class Energy:
    """The mean squared difference of some parts' series at each step, where 1 is usual."""

    def __init__(self, sums: np.ndarray, variance: np.ndarray, unevenness: np.ndarray) -> None:
        self._sums = sums  # (part, step + 1) running
        self.variance = variance  # (part,) of its log, from step to step
        # (part,) the relative variance of how many values there are, over some steps
        self.unevenness = unevenness

    @classmethod
    def even(cls, n_parts: int, n_steps: int) -> "Energy":
        sums = np.broadcast_to(np.arange(n_steps + 1.0), (n_parts, n_steps + 1))
        return cls(sums, np.full(n_parts, _USUAL_VARIANCE), np.zeros(n_parts))

    @classmethod
    def of(cls, series: Weighted, weights: np.ndarray, least: float, wildness: float) -> "Energy":
        """The series are the rows of as many members as there are weights.

        `wildness` is the variance of the steps' log energy that the series' own weights hide.
        """
        sampling, n_steps = series.sampling, series.values.shape[1]
        differences = sampling.differences(series.values).astype(np.float32).clip(-1e15, 1e15)
        differences *= np.sqrt(np.minimum(series.weights, sampling.shifted(series.weights, -1)))
        sizes = np.abs(differences)
        beside = np.maximum(sampling.shifted(sizes, 1), sampling.shifted(sizes, -1))
        limit = TUNING.spike * np.maximum(beside, 1.5)  # a lone large one is a step
        differences = differences.clip(-limit, limit)
        # A dry season counts as a gap, or a window's energy would tell how much of it is wet.
        is_live = (sampling.seen & ~series.is_stuck).astype(np.float32)
        n_live = is_live.sum(axis=1, keepdims=True).clip(1)
        differences *= is_live
        differences /= np.sqrt(np.vecdot(differences, differences)[:, None] / n_live + np.float32(1e-30))

        def of_pool(each: np.ndarray) -> np.ndarray:
            return (weights.astype(np.float32) @ each.reshape(len(weights), -1)).reshape(-1, n_steps)

        count = of_pool(sampling.unpack(is_live))
        lesser = _on_both_sides((of_pool(sampling.unpack(differences**2)) + 1) / (count + 1))
        # The product of the differences on a step's two sides is its own noise, whatever changes beside it.
        products = -2 * differences * sampling.shifted(differences, 1)
        products -= products.sum(axis=1, keepdims=True) / n_live * is_live
        of_step = 1 + of_pool(sampling.unpack(products)) / (count + 1)
        sums = running_sum(
            np.maximum(np.minimum(of_step, 2 * lesser / lesser.mean(axis=1, keepdims=True) - 1), lesser).clip(
                least
            )
        )
        counts = uniform_filter1d(count, 16, axis=1)
        return cls(
            sums,
            np.log(lesser.clip(1e-3)).var(axis=1) + wildness,
            counts.var(axis=1) / counts.mean(axis=1).clip(1e-9) ** 2,
        )

    def in_windows(self, part: np.ndarray, marks: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Return the energy of windows with four marks, and the length of their shorter side.

        The shorter side counts for more, as it does in the contrast.
        """
        sums = tuple(self._sums[part, mark] for mark in marks)
        (inner, outer), (a, b) = (
            (last - first, stop - last + first - start) for start, first, last, stop in (sums, marks)
        )
        energy = (inner / a.clip(1) * b + outer / b.clip(1) * a) / (a + b).clip(1)
        return energy, np.minimum(a, b).clip(1)
