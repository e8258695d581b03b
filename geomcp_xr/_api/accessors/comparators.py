"""The two methods with which the paper compares its own."""

from collections.abc import Hashable

import xarray as xr

from .. import compare
from .base import Accessor


class ComparatorCalls(Accessor[xr.DataArray]):
    def inspect(
        self,
        dim: Hashable = "time",
        *,
        threshold: float | None = None,
        intervals: int = 0,
        min_size: int = 1,
        by: Hashable | None = None,
        seed: int | None = None,
    ) -> xr.Dataset:
        """Find changes in the mean of a few series, of either sign, by Inspect (Wang and Samworth 2018).

        The whole array is held in memory.

        Parameters
        ----------
        dim : hashable, default "time"
            The dimension of steps.
        threshold : float, optional
            The least statistic that counts as a change; by default the largest in 100 panels of noise.
        intervals : int, default 0
            How many random intervals to try as well: the wild variant.
        min_size : int, default 1
            The fewest steps in a segment.
        by : hashable, optional
            A coordinate along `dim`, such as the chromosome, whose runs of equal labels are searched apart.
        seed : int, optional
            For the noise and the intervals. None means 0, so that a call can be repeated.

        Returns
        -------
        xarray.Dataset
            `changepoint`, `index`, `score` and `segment`.
        """
        return compare.inspect(self._data, dim, threshold, intervals, min_size, by, seed)

    def edivisive(
        self,
        dim: Hashable = "time",
        *,
        alpha: float = 1.0,
        min_size: int = 30,
        level: float = 0.05,
        permutations: int = 499,
        n_changepoints: int | None = None,
        scale: str | None = None,
        by: Hashable | None = None,
        seed: int | None = None,
    ) -> xr.Dataset:
        """Find any change in distribution by E-Divisive (Matteson and James 2014).

        The distances between all steps are held in memory; the number of series is unbounded.

        Parameters
        ----------
        dim : hashable, default "time"
            The dimension of steps.
        alpha : float, default 1
            The power of the Euclidean distance, in (0, 2].
        min_size : int, default 30
            The fewest steps in a segment.
        level : float, default 0.05
            The significance level at which each further change is tested.
        permutations : int, default 499
            How many permutations a test takes.
        n_changepoints : int, optional
            Find this many changes, with no test.
        scale : {None, "noise", "mad", "std"}, default None
            Divide each series by its noise or its spread, so that those with large numbers do not decide.
        by : hashable, optional
            A coordinate along `dim`, such as the chromosome, whose runs of equal labels are searched apart.
        seed : int, optional
            For the permutations. None means 0, so that a call can be repeated.

        Returns
        -------
        xarray.Dataset
            `changepoint`, `index`, `score` and `segment`.
        """
        return compare.edivisive(
            self._data, dim, alpha, min_size, level, permutations, n_changepoints, scale, by, seed
        )
