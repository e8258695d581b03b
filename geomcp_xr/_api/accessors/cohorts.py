"""Preparing a cohort's read depths for a scan."""

from collections.abc import Hashable

import xarray as xr

from ..log_ratios import Normals, log_ratios
from .base import Accessor


class CohortCalls(Accessor[xr.DataArray]):
    def log_ratios(
        self, dim: Hashable, *, normals: Normals = None, by: Hashable | None = None
    ) -> xr.DataArray:
        """Turn a cohort's read depths or counts into log2 ratios, where 0 is the usual number of copies.

        Each sample is compared with the normals that are most like it, and never with itself. That allows
        for its depth, each bin's capture, and the patterns of batches and GC content. X and Y are compared
        within a sex, which is judged from the depths. The data is read twice now.

        Parameters
        ----------
        dim : hashable
            The dimension of the bins, in the order of the genome. The one other dimension holds the samples.
        normals : labels or booleans, optional
            The samples of which the references are made: at least three, and better ten or more. By default
            all, and then a variant that many samples carry is partly hidden.
        by : hashable, optional
            The coordinate along `dim` that names the chromosomes, if its own name does not say so.

        Returns
        -------
        xarray.DataArray
            Shaped like the depths, and lazy if they are. Bins without reads are missing, as is a female's Y.
            A depth of 0 elsewhere gives about -4. The coordinate `weight` is each bin's inverse variance, to
            be given to `scan` as `weights`. With X or Y there is also `sex`, along the samples.

        Examples
        --------
        >>> import numpy as np, xarray as xr
        >>> rng = np.random.default_rng(0)
        >>> rate = np.outer(rng.uniform(100, 400, 500), rng.uniform(1, 3, 12))
        >>> rate[200:260, 4] /= 2
        >>> ratios = xr.DataArray(rng.poisson(rate), dims=("bin", "sample")).geomcp.log_ratios("bin")
        >>> round(float(ratios[200:260, 4].mean()), 1)
        -1.0
        """
        return log_ratios(self._data, dim, normals, by)
