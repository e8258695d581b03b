"""Compiled twins of `sweeps`. They run across series, so that they vectorise."""

import numpy as np

from ..._jit import kernel
from .sweeps import (
    COUNT,
    FIRST,
    LAST,
    MEAN,
    MEAN_TIME,
    MOVE_SQUARES,
    MOVES,
    N_LEVEL_SUMS,
    N_LINE_SUMS,
    PRODUCTS,
    SQUARES,
    TIME_SQUARES,
)


@kernel
def totals(values: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    sums = np.zeros((len(start), 2, values.shape[1]))
    for k in range(len(start)):
        count, total = sums[k, 0], sums[k, 1]
        for row in range(start[k], stop[k]):
            for j in range(values.shape[1]):
                value = np.float64(values[row, j])
                count[j] += 1.0 if value == value else 0.0
                total[j] += value if value == value else 0.0
    return sums


@kernel
def moments(values: np.ndarray, start: np.ndarray, stop: np.ndarray, time: np.ndarray) -> np.ndarray:
    n_series = values.shape[1]
    sums = np.zeros((len(start), N_LINE_SUMS if len(time) else N_LEVEL_SUMS, n_series))
    for k in range(len(start)):
        count, mean, squares = sums[k, COUNT], sums[k, MEAN], sums[k, SQUARES]
        moves = sums[k, MOVES]
        move_squares = sums[k, MOVE_SQUARES]
        first = sums[k, FIRST]
        last = sums[k, LAST]
        for row in range(start[k], stop[k]):
            for j in range(n_series):
                value = np.float64(values[row, j])
                seen = value == value
                first[j] = value if seen and not count[j] else first[j]
                count[j] += 1.0 if seen else 0.0
                mean[j] += value - first[j] if seen else 0.0
        for j in range(n_series):
            mean[j], last[j] = first[j] + mean[j] / max(count[j], 1.0), first[j]
        for row in range(start[k], stop[k]):
            for j in range(n_series):
                value = np.float64(values[row, j])
                seen = value == value
                deviation, move = value - mean[j] if seen else 0.0, value - last[j] if seen else 0.0
                squares[j] += deviation * deviation
                moves[j] += abs(move)
                move_squares[j] += move * move
                last[j] = value if seen else last[j]
        if len(time):
            first_step = start[k] % len(time)
            _line_sums(values[start[k] : stop[k]], time[first_step:], sums[k])
    return sums


@kernel
def _line_sums(values: np.ndarray, time: np.ndarray, sums: np.ndarray) -> None:
    mean_time, time_squares, products, mean = sums[MEAN_TIME], sums[TIME_SQUARES], sums[PRODUCTS], sums[MEAN]
    for row in range(len(values)):
        for j in range(values.shape[1]):
            mean_time[j] += time[row] if values[row, j] == values[row, j] else 0.0
    for j in range(values.shape[1]):
        mean_time[j] /= max(sums[COUNT, j], 1.0)
    for row in range(len(values)):
        for j in range(values.shape[1]):
            value, elapsed = np.float64(values[row, j]), time[row] - mean_time[j]
            time_squares[j] += elapsed * elapsed if value == value else 0.0
            products[j] += elapsed * (value - mean[j]) if value == value else 0.0


@kernel
def append_moments(sums: np.ndarray, places: np.ndarray, later: np.ndarray) -> None:
    for k in range(len(later)):
        a, b = sums[places[k]], later[k]
        for j in range(sums.shape[2]):
            if not b[COUNT, j]:
                continue
            if not a[COUNT, j]:
                for i in range(len(a)):
                    a[i, j] = b[i, j]
                continue
            share = b[COUNT, j] / (a[COUNT, j] + b[COUNT, j])
            weight, apart, move = a[COUNT, j] * share, b[MEAN, j] - a[MEAN, j], b[FIRST, j] - a[LAST, j]
            a[COUNT, j] += b[COUNT, j]
            a[MEAN, j] += apart * share
            a[SQUARES, j] += b[SQUARES, j] + apart * apart * weight
            a[MOVES, j] += b[MOVES, j] + abs(move)
            a[MOVE_SQUARES, j] += b[MOVE_SQUARES, j] + move * move
            a[LAST, j] = b[LAST, j]
            if len(a) == N_LINE_SUMS:
                elapsed = b[MEAN_TIME, j] - a[MEAN_TIME, j]
                a[MEAN_TIME, j] += elapsed * share
                a[TIME_SQUARES, j] += b[TIME_SQUARES, j] + elapsed * elapsed * weight
                a[PRODUCTS, j] += b[PRODUCTS, j] + elapsed * apart * weight
