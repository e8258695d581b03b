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
    term_penalty: float = 4.0
    # A segment gets an amplitude and a phase of its own as far as their χ² passes this.
    departure_penalty: float = 20.0

    # What "auto" chooses.
    # Minus the log of the chance: a cycle is there from this score in any series, or this mean one in a pool.
    cycle_score: float = 7.0
    cycle_in_most: float = 5.0
    # In deviance: the penalties of a step and of a line. The second is lower, since a drift that is left in
    # would pass for a step.
    step_penalty: float = 11.0
    drift_penalty: float = 8.0
    # One series of many pays so many times the log of their number, since red noise often looks like a line.
    drift_charge: float = 2.0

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
    skew: float = 10.0

    # The noise at each scale.
    # The prior chance that a series or a pool is white. Less would take faint steps for slow noise.
    white_prior: float = 0.8
    # Otherwise the weights of AR(1), of smoother noise and of power laws.
    shapes: tuple[float, ...] = (1, 0.1, 0.2)
    # And that of each over a random walk, as weather lies over climate. More hides steps in red noise.
    over_walk: float = 0.15
    # No model is right to better than so many degrees of freedom can tell.
    model_dof: float = 120.0
    # A family's own prior counts as much as the general one from about so many independent series on.
    prior_series: float = 4.0
    # Student's t stands for the mixture of models. They agree at this multiple of the χ² that passes.
    matched_at: float = 0.8

    # Noise or changes.
    # The fewest values between a series' own changes. What comes and goes faster is noise.
    shortest: int = 7
    # In deviance: k more changes must save this many times (√k − ½) beyond their penalty.
    margin: float = 8.5
    # What the margin gains for each log of the number of series in a family that look red.
    margin_for_rivals: float = 2.5
    # In deviance: what a change gets back for each log of the number of places at which it could as well lie.
    # More turns waves into changes, and less loses faint frequent ones.
    vagueness: float = 1.5
    # Spreads and cycles wander, so their changes get nothing back, and then need only this margin.
    margin_of_sizes: float = 1.2
    # Levels are stairs on a drift if within them the values go this share of the way toward their neighbours.
    drifting: float = 0.1

    # The mean square.
    # The prior weights of the same shapes in a pool, where many slow parts add up.
    pool_shapes: tuple[float, ...] = (1, 0.2, 0.1)
    # The log of its noise is known to this at best, and the models miss it by the second number times the
    # octaves below the widest scale, to the power 1.5.
    least_error: float = 0.015
    misfit: float = 0.005
    # And it is off by this times the slow share of the noise, since (13) is then only nearly right.
    red_error: float = 0.07
    # In a short window that log has a further variance: this, times the squared variance of the steps' log
    # energy, over the number of steps.
    energy_error: float = 6.0
    # And by this share of the tails that its series have in common.
    shared_tails: float = 0.5
    # A pool whose log noise rises by more from 1 value a side to 2 is red, and not full of changes.
    plainly_red: float = 0.3

    # Shared noise.
    # As a share of each series' variance: what the others are never trusted to predict.
    ridge: float = 0.1

    # The search.
    # Noise has as many tries as this many times (steps / 4 spans) to a power.
    # Above 1, that favours wide windows.
    tries: float = 90.0
    crowding: float = 1.35
    # How the kinds share `false_alarm`. Real noise and real cycles wander more than the model allows.
    shares: tuple[float, ...] = (1, 0.5, 0.2, 0.3, 0.05)
    # In χ²: what a step pays for coming with a bend.
    bend_penalty: float = 4.0
    # In strength: a window that fails by less may still pass at its best place, or with its noise
    # measured without it.
    slack: float = 2.0
    # In half of z²: a series is not searched if even in white noise its best window would fail by so much.
    quiet_by: float = 2.0
    # Changes that pass by less than this suggest more just below the threshold.
    narrowly: float = 40.0
    # With a season, a new change waits if another is so many times as likely.
    echo: float = 8.0
    # Two changes are one, if between them the values change by this share of the χ² at the greater.
    ramp: float = 0.2


TUNING = Tuning()
