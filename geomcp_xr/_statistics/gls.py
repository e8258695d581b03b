"""The generalised least squares of one window (12), in arithmetic that serves arrays and numbers alike.

Whitened, a step or a ramp is a sum of three shapes that begin where it does: 1, theta ** k and k. So a
column is a triple of their coefficients, and all inner products follow from the window's lengths.
"""

from typing import Any

import numpy as np

Triple = tuple[Any, Any, Any]


def larger(a: Any, b: Any) -> Any:
    """Kernels have their own."""
    return np.maximum(a, b)


def _moments(n: Any, kept: Any, theta: Any) -> tuple[Triple, Triple, Triple]:
    """Return the three shapes' inner products over n values, where `kept` is theta ** n."""
    decay, ramp = (1 - kept) / (1 - theta), n * (n - 1) / 2
    mixed = (theta * decay - n * kept) / (1 - theta)
    return (
        (n, decay, ramp),
        (decay, decay * (1 + kept) / (1 + theta), mixed),
        (ramp, mixed, ramp * (2 * n - 1) / 3),
    )


def _dot(u: Triple, v: Triple) -> Any:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


def _onto(column: Triple, moments: tuple[Triple, Triple, Triple]) -> Triple:
    """Return a column's inner products with the three shapes."""
    return _dot(column, moments[0]), _dot(column, moments[1]), _dot(column, moments[2])


def _with_nuisance(onto: Triple, step: Triple, ramp: Triple, n: Any, kept: Any) -> Triple:
    """Return a column's inner products with the decay, level and line that began n values before it."""
    level = step[0] * onto[0] + step[1] * kept * onto[1]
    line = (ramp[0] + ramp[2] * n) * onto[0] + ramp[1] * kept * onto[1] + ramp[2] * onto[2]
    return kept * onto[1], level, line


def _eliminated(u: Triple, shares: Triple) -> Triple:
    second = u[1] - shares[0] * u[0]
    return u[0], second, u[2] - shares[1] * u[0] - shares[2] * second


def _explained(u: Triple, v: Triple, inverses: Triple) -> Any:
    return u[0] * v[0] * inverses[0] + u[1] * v[1] * inverses[1] + u[2] * v[2] * inverses[2]


def gls(
    phi: Any,
    theta: Any,
    trend: bool,
    lengths: Triple,
    kept: Triple,
    sums: tuple[Triple, Triple],
    predicted: Any,
) -> Triple:
    """Return z |z| of a shift of the inner values, of a bend where they begin, and of what that adds.

    `lengths` counts the values before, in and after the inner stretch. `kept` is theta to those powers.
    `sums` holds the innovations' inner products with the shapes up to the window's end: from its start, and
    from the inner stretch's start less from that one's end. `predicted` is what the values before the window
    said of its first, and is undone. Each z is linear in these seven numbers.
    """
    lost = (phi - theta) / (1 - theta)
    step, ramp = (1 - lost, lost, 0.0), (lost / (1 - theta), -lost / (1 - theta), 1 - lost)
    whole = _moments(lengths[0] + lengths[1] + lengths[2], kept[0] * kept[1] * kept[2], theta)
    rest = _moments(lengths[1] + lengths[2], kept[1] * kept[2], theta)

    # The slow part at the window's start is a random effect, and the level and the line are free.
    slow, level, line = (
        (phi - theta) * (phi - theta) / (1 - phi * phi),
        _onto(step, whole),
        _onto(ramp, whole),
    )
    of_start = slow / (1 + slow * whole[1][1])
    of_level = 1 / larger(_dot(step, level) - of_start * level[1] * level[1], 1e-12)
    cross = _dot(step, line) - of_start * level[1] * line[1]
    of_line = trend / larger(
        _dot(ramp, line) - of_start * line[1] * line[1] - of_level * cross * cross, 1e-12
    )
    inverses, shares = (
        (of_start, of_level, of_line),
        (of_start * level[1], of_start * line[1], of_level * cross),
    )
    data = (
        sums[0][1] + predicted * whole[1][1],
        _dot(step, sums[0]) + predicted * level[1],
        _dot(ramp, sums[0]) + predicted * line[1],
    )
    data = _eliminated(data, shares)

    up, down = _onto(step, rest), _onto(step, _moments(lengths[2], kept[2], theta))
    rise = _with_nuisance(up, step, ramp, lengths[0], kept[0])
    fall = _with_nuisance(down, step, ramp, lengths[0] + lengths[1], kept[0] * kept[1])
    x = _eliminated((rise[0] - fall[0], rise[1] - fall[1], rise[2] - fall[2]), shares)
    xx = _dot(step, up) + _dot(step, down) - 2 * _with_nuisance(down, step, ramp, lengths[1], kept[1])[1]
    xx = larger(xx - _explained(x, x, inverses), 1e-12)
    xy = _dot(step, sums[1]) + predicted * x[0] - _explained(x, data, inverses)
    shift = xy * abs(xy) / xx
    if not trend:
        return shift, 0 * shift, 0 * shift

    bend = _onto(ramp, rest)
    r = _eliminated(_with_nuisance(bend, step, ramp, lengths[0], kept[0]), shares)
    rr = larger(_dot(ramp, bend) - _explained(r, r, inverses), 1e-12)
    ry = _dot(ramp, sums[1]) + predicted * r[0] - _explained(r, data, inverses)
    xr = _dot(step, bend) - _explained(x, r, inverses)
    further, novelty = ry - xr * xy / xx, larger(rr - xr * xr / xx, 1e-6 * rr)
    return shift, ry * abs(ry) / rr, further * abs(further) / novelty


def white_span(inside: Any, outside: Any) -> Any:
    """Return over how many steps a window's z stays alike in white noise (13)."""
    return np.maximum(inside * outside / np.maximum(inside + outside, 1), 0.5)


def span_of(white: Any, squared_gain: Any, time_constant: Any) -> Any:
    """Return that span in red noise (13): 1/2 in a random walk."""
    return white * squared_gain + np.minimum(white, time_constant / 2) * (1 - squared_gain)


def local_noise(inside: Triple, outside: Triple, dof: Any, raw_dof: Any) -> tuple[Any, Any]:
    """Return a window's variance and degrees of freedom (14), from its sides' counts, sums and squares."""
    share = outside[0] / (inside[0] + outside[0])
    inner, outer = share / (inside[0] - 1), (1 - share) / (outside[0] - 1)
    scatter = inner * (inside[2] - inside[1] ** 2 / inside[0]) + outer * (
        outside[2] - outside[1] ** 2 / outside[0]
    )
    n = 1 / (inner * share + outer * (1 - share))  # Welch's degrees of freedom
    # Tails may come in bursts, which tempering evens out but does not remove.
    prior = 2 * raw_dof - 1
    return np.maximum((prior + n * scatter) / (prior + n), 1.0), dof + np.minimum(
        2 * inside[0] * share, n + 1
    )
