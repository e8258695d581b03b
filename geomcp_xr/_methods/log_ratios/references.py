"""Each sample's reference: the mean of the normals, with the weights that predict it best."""

from typing import NamedTuple

import numpy as np

from ..._statistics.outliers import MEAN_TO_SIGMA

# In standard deviations: a normal that lies further out in a bin has a variant there, and is left out.
_VARIANT = 3.0
# Likewise: what lies further out is no part of the noise.
_FURTHEST = 4.0
_N_ROUNDS = 3
# A normal's own gains and losses last for many bins, so their variance counts so many times.
_LASTING = 4.0
# They are measured in medians of so many bins.
_BLOCK = 32


def _spreads(values: np.ndarray, axis: int, furthest: float = _FURTHEST) -> np.ndarray:
    """Return the standard deviation about 0, without what lies far out. NaN is a gap."""
    sizes = np.sort(np.abs(values), axis)
    counts = np.isfinite(sizes).sum(axis, keepdims=True)
    # Seven tenths of normal values lie within about one standard deviation.
    spread = np.take_along_axis(sizes, (0.7 * counts).astype(int), axis)
    is_near = sizes <= furthest * spread
    total = np.where(is_near, sizes, 0).sum(axis, keepdims=True)
    return np.asarray(MEAN_TO_SIGMA * total / is_near.sum(axis, keepdims=True, dtype=sizes.dtype).clip(1))


def medians(logs: np.ndarray) -> np.ndarray:
    """Return (bin, 1) from (bin, sample) with NaN for a gap."""
    ordered, counts = np.sort(logs, axis=1), np.isfinite(logs).sum(axis=1, keepdims=True)
    return np.take_along_axis(ordered, np.c_[(counts - 1) // 2, counts // 2], 1).mean(axis=1, keepdims=True)


class Likeness(NamedTuple):
    """How the samples' log depths vary together, as batches and GC content make them."""

    covariance: np.ndarray  # (sample, normal)
    ridge: np.ndarray  # (normal,) what is added to a normal's variance where it predicts another
    normals: np.ndarray  # (normal,) their places among the samples

    @classmethod
    def of(cls, logs: np.ndarray, normals: np.ndarray) -> "Likeness":
        """Learn it from (bin, sample), in the order of the genome."""
        centred = np.nan_to_num(logs - medians(logs[:, normals]))
        # A gain or a loss cancels between neighbouring bins, and so is never taken for a batch.
        differences = np.diff(
            centred / (_spreads(centred, 1) + np.median(_spreads(centred, 1)) + 1e-9), axis=0
        )
        bound = _VARIANT * _spreads(differences, 0)
        differences = differences.clip(-bound, bound).astype(float)
        covariance = differences.T @ differences[:, normals] / (2 * len(differences))
        usual = np.median(np.linalg.eigvalsh(covariance[normals])) + 1e-12

        length = min(_BLOCK, len(centred))
        blocks = centred[: len(centred) // length * length, normals].reshape(-1, length, len(normals))
        lasting = (
            np.mean(np.median(blocks, axis=1) ** 2, axis=0)
            / (2 * np.median(_spreads(centred, 1)) + 1e-9) ** 2
        )
        return cls(
            covariance, usual * len(normals) / len(differences) + _LASTING * lasting + usual / 10, normals
        )

    def weights(self, samples: np.ndarray, is_used: np.ndarray) -> np.ndarray:
        """Return (normal, sample) the weights of the normals that are used, which add up to 1.

        This is ordinary kriging. No sample has weight in its own reference.
        """
        used = np.flatnonzero(is_used)
        system = np.pad(
            self.covariance[self.normals[used]][:, used] + np.diag(self.ridge[used]),
            (0, 1),
            constant_values=1,
        )
        system[-1, -1] = 0
        inverse = np.linalg.inv(system)
        weights = (inverse @ np.r_[self.covariance[samples][:, used].T, np.ones((1, len(samples)))])[:-1]
        without_itself = np.eye(len(used)) - inverse[:-1, :-1] / np.diag(inverse)[:-1]
        weights[:, samples.searchsorted(self.normals[used])] = without_itself
        return weights


class References(NamedTuple):
    """The references of some samples."""

    samples: np.ndarray  # in order
    normals: np.ndarray  # their places among these samples
    weights: np.ndarray  # (normal, sample)
    noise: np.ndarray  # (1, sample) the size of each one's log ratios

    @classmethod
    def of(cls, likeness: Likeness, samples: np.ndarray, logs: np.ndarray) -> "References":
        """They are made of the normals among the samples. `logs` is (bin, any sample) on the autosomes."""
        is_used = np.isin(likeness.normals, samples)
        weights = likeness.weights(samples, is_used).astype(np.float32)
        plain = cls(
            samples,
            samples.searchsorted(likeness.normals[is_used]),
            weights,
            np.ones((1, len(samples)), np.float32),
        )
        return plain._replace(
            noise=_spreads(np.diff(plain.ratios(logs)[0], axis=0), 0) / np.sqrt(np.float32(2)) + 1e-6
        )

    def ratios(self, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From (bin, any sample), return (bin, sample) the log ratios, and (bin,) the size of their noise."""
        logs, noise = logs[:, self.samples], self.noise[:, self.normals]
        of_normals = logs[:, self.normals]
        steady = np.where(np.isnan(of_normals), medians(of_normals), of_normals)
        for _ in range(_N_ROUNDS):
            expected = steady @ self.weights[:, self.normals]
            spread = noise * _spreads((departures := of_normals - expected) / noise, 1, _VARIANT)
            steady = np.where(np.abs(departures) <= _VARIANT * spread, of_normals, expected)
        ratios = logs - steady @ self.weights
        return ratios, _spreads(ratios[:, self.normals] / noise, 1)[:, 0]
