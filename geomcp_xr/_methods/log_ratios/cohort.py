"""What some of a cohort's bins tell of its samples, and the log ratios that follow in any bins."""

from typing import NamedTuple

import numpy as np

from .references import Likeness, References, medians
from .sexes import AUTOSOME, X, Y, are_male

# A sample needs two others in its reference, or one variant could not be told from another.
FEWEST_NORMALS = 3
# More make the references no better, and the work grows with their number.
_MOST_NORMALS = 256
# As a share of the usual depth: a bin whose normals have less has no reads to speak of.
_LEAST_CAPTURE = 0.02
# No depth counts as less than this share of its bin's, so that one of 0 has a logarithm.
_LEAST_RATIO = 2.0**-4
# A bin's noise is drawn toward that of bins with its depth, which counts as much as so many samples.
_PRIOR_SAMPLES = 6
_N_DEPTHS = 16


def _relative(depths: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return (bin, sample) the log2 of depths over (bin, 1) the normals' median, and that. NaN is a gap."""
    usual = medians(depths[:, normals])
    usual = np.where(usual > _LEAST_CAPTURE, usual, np.nan)
    return np.log2(np.maximum(depths / usual, _LEAST_RATIO)), usual


def sizes_of(depths: np.ndarray) -> np.ndarray:
    """Return each sample's usual depth from (bin, sample), and NaN for one with reads in few bins."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rough = depths / np.nansum(depths, axis=0)
        usual = medians(rough)
        is_captured = usual[:, 0] > _LEAST_CAPTURE * np.nanmean(usual)
        sizes = medians((depths / usual)[is_captured].T)[:, 0] if is_captured.any() else 0 * depths[0]
        return np.where(
            sizes > 0, sizes * medians(usual[is_captured].T if is_captured.any() else usual.T)[0], np.nan
        )


class Cohort(NamedTuple):
    sizes: np.ndarray  # (sample,) the usual depth
    is_male: np.ndarray
    references: dict[int, list[References]]  # by the kind of chromosome

    @classmethod
    def of(cls, depths: np.ndarray, kinds: np.ndarray, sizes: np.ndarray, is_normal: np.ndarray) -> "Cohort":
        """Learn from (bin, sample), which are in the order of the genome. The normals must all have reads."""
        depths, normals = depths / sizes, np.flatnonzero(is_normal)
        normals = normals[:: len(normals) // (_MOST_NORMALS + 1) + 1]
        is_male = are_male(*(np.nan_to_num(depths[kinds == kind]) for kind in (X, Y)))
        logs, usual = _relative(depths[kinds == AUTOSOME], normals)
        logs = logs[np.isfinite(usual[:, 0])]
        likeness = Likeness.of(logs, normals)
        of_all = References.of(likeness, np.arange(len(sizes)), logs)
        by_sex = [np.flatnonzero(is_male == male) for male in (False, True)]
        females, males = (
            [References.of(likeness, some, logs)]
            if np.isin(normals, some).sum() >= FEWEST_NORMALS and kinds.any()
            else []
            for some in by_sex
        )
        # Later ones overrule the first, which serves a sex that has too few normals.
        references = {AUTOSOME: [of_all], X: [of_all, *females, *males], Y: males}
        centres = medians(of_all.ratios(logs)[0].T)[:, 0]
        return cls(sizes * 2**centres, is_male, references)

    def ratios(self, depths: np.ndarray, kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return (bin, sample) the log ratios, and (2, bin) each bin's noise and usual depth."""
        ratios = np.full(depths.shape, np.nan, np.float32)
        of_bins = np.full((2, len(depths)), np.nan)
        for kind in np.unique(kinds):
            bins = np.flatnonzero(kinds == kind)
            as_two_copies = (depths[bins] / self.sizes * (1 + self.is_male * (kind != AUTOSOME))).astype(
                np.float32
            )
            for references in self.references[kind]:
                logs, usual = _relative(as_two_copies, references.samples[references.normals])
                ratios[bins[:, None], references.samples], noise = references.ratios(logs)
                of_bins[:, bins] = np.fmax(of_bins[:, bins], [noise, usual[:, 0]])
        return ratios, of_bins


def bin_weights(noise: np.ndarray, usual: np.ndarray, n_samples: int) -> np.ndarray:
    """Return each bin's inverse variance, with the mean 1, and 0 for one without reads."""
    weights, seen = np.zeros(len(noise)), np.flatnonzero(np.isfinite(usual))
    groups = np.array_split(seen[usual[seen].argsort(kind="stable")], min(_N_DEPTHS, len(seen)))
    depths, variances = (
        np.log([np.median(each[group]) + 1e-12 for group in groups]) for each in (usual, noise**2)
    )
    prior = np.exp(np.interp(np.log(usual[seen]), depths, variances))
    weights[seen] = 1 / (n_samples * noise[seen] ** 2 + _PRIOR_SAMPLES * prior)
    return weights / weights[seen].mean()
