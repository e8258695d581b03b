import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from geomcp_xr._statistics.model import fit_model
from geomcp_xr._statistics.preparing import Axis, deseasoned, detrended, series_of
from geomcp_xr._statistics.selection import Rules
from geomcp_xr._statistics.series import Sampling


def arma(rng, shape, phi, theta):
    return lfilter([1, -theta], [1, -phi], rng.normal(size=(shape[0], shape[1] + 500)))[:, 500:]


def covariance(n, phi, theta):
    """Of ARMA(1, 1) with unit innovations, by the textbook."""
    first = (phi - theta) * (1 - phi * theta) / (1 - phi**2)
    return toeplitz(np.r_[(1 - 2 * phi * theta + theta**2) / (1 - phi**2), first * phi ** np.arange(n - 1)])


def marks(n, *steps):
    return np.isin(np.arange(n), steps)[None]


def whole(n):
    return Sampling.of(np.ones((1, n), bool), np.arange(float(n)))


def axis(n, trend=False, season=None):
    return Axis(np.array([0, n]), np.arange(float(n)), trend, season)


def modelled(rows, axis, *changes):
    series, _ = deseasoned(series_of(rows, axis), axis, np.union1d(axis.runs, np.array(changes, int))[None])
    return fit_model(detrended(series, axis), axis.runs, Rules(axis.trend))
