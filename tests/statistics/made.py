from unittest import mock

import numpy as np
from scipy.signal import lfilter

from geomcp_xr._statistics.noise import Kin
from geomcp_xr._statistics.preparing import Axis, series_of
from geomcp_xr._statistics.record import Record
from geomcp_xr._statistics.steadying import steadied
from geomcp_xr._statistics.tuning import TUNING


def red(shape, phi, seed=0):
    """(series, step) of AR(1) with innovations of variance 1."""
    return lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=(shape[0], shape[1] + 500)))[
        :, 500:
    ]


def axis(n, trend=False, season=None):
    return Axis(np.array([0, n]), np.arange(float(n)), trend, season)


def fitted(rows, trend=False, changes=()):
    """Return the record of each row by itself, its noise, and the unit of its values."""
    steps = axis(rows.shape[1], trend)
    edges, series = np.union1d(steps.runs, np.array(changes, int))[None], series_of(rows, steps)
    steady = steadied(series, steps, edges, edges, False)
    with mock.patch.dict(vars(TUNING), margin=1e9):
        record = Record(steady.series, steps, [slice(0, 1)], 0, True)
    return record, record.fit(edges, [Kin(slice(0, 1), slice(0, 1), 0)]), steady.unit * series.unit
