"""The constants of `scan` that were tuned, each with its reason.

examples/calibration/ablation.py varies them.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The season.
    # One harmonic term is fitted for so many values, significant or not: many series show a cycle that
    # one does not.
    values_per_term: int = 20
    # Each further term must save so much deviance.
    term_price: float = 4.0
    # A segment gets an amplitude and a phase of its own as far as their χ² passes this.
    departure_price: float = 20.0

    # Outliers and spread.
    # In standard deviations: Gaussian noise lies so far beyond both its neighbours once in 300 values.
    spike: float = 3.0
    # Likewise: so far from the running median, a value is no measurement at all, if such values are common.
    gross: float = 10.0
    # The share of the values from which they are.
    common: float = 0.005
    # The spread of the noise is followed by a running mean over so many values on each side.
    spread_reach: int = 16
    # As a share of the usual spread: a dry season has none, and would get all the weight.
    least_spread: float = 0.3
    # How slowly a contrast's excess kurtosis discounts it, and how much its squared skewness adds to that.
    tails: float = 8.0
    skew: float = 5.0

    # The noise at each scale.
    # The prior chance that a series is white. Less would take faint steps for slow noise.
    white_prior: float = 0.85
    # No model is right to better than a scale with so many degrees of freedom can tell.
    model_dof: float = 100.0
    # A family's own prior counts as much as the general one from about so many independent series on.
    prior_series: float = 4.0
    # Student's t stands for the mixture of models. They agree at this multiple of the χ² that passes.
    matched_at: float = 0.8

    # Noise or changes.
    # The fewest values between a series' own changes. What comes and goes faster is noise.
    shortest: int = 7
    # In deviance: k more changes must save this many times √k beyond their price, in level and in size.
    margin: float = 4.5
    margin_of_sizes: float = 1.5
    # What the margin gains for each log of the number of series in a family that look red.
    margin_for_rivals: float = 2.5
    # How much of its price a change gets back if it could as well lie at many places.
    # More turns waves into changes.
    vagueness: float = 0.95
    # In deviance for each value and squared slope of the noise: pairs of stretches understate how well
    # red noise fits.
    steepness: float = 0.085

    # The mean square.
    # Its mean may drift by so much from one scale to the next, and is off by this share of the series'
    # own error.
    drift: float = 0.015
    shared_error: float = 0.2
    # In a short window it is off by this many times the variance of a step's log energy, over the steps.
    energy_error: float = 1.5
    # And by this share of the tails that its series have in common.
    shared_tails: float = 0.5
    # Few windows show the correlations that come with scale.
    # It is off by this many times their rise to the power 1.5.
    slow_error: float = 8.0
    # Heavy tails lower its mean.
    # It is taken to be at least this, since such series are seldom alike throughout.
    least_mean: float = 0.8

    # Shared noise.
    # As a share of each series' variance: what the others are never trusted to predict.
    ridge: float = 0.1

    # The search.
    # Noise has as many tries as this many times (steps / 4 spans) to a power.
    # Above 1, that favours wide windows.
    tries: float = 72.0
    crowding: float = 1.35
    # How the kinds share `false_alarm`. Real noise and real cycles wander more than the model allows.
    shares: tuple[float, ...] = (1, 0.5, 0.2, 0.3, 0.05)
    # In χ²: what a step pays for coming with a bend.
    bend_price: float = 4.0
    # In strength: a window that fails by less may still pass at its best place, or with its noise
    # measured without it.
    slack: float = 2.0
    # Changes that pass by less than this suggest more just below the threshold.
    narrowly: float = 40.0
    # With a season, a new change waits if another is so many times as likely.
    echo: float = 8.0
    # Two changes are one, if between them the values change by this share of the χ² at the greater.
    ramp: float = 0.2


TUNING = Tuning()
