"""Experiments on what this package adds to the paper, and on where GeomCP fails."""

from itertools import product

from .design import Experiment, Setting, panel
from .paper import all_methods

MAPPED = ("GeomCP", "joint")
AR1 = ("GeomCP", "GeomCP, ar1", "joint, ar1")
PERMUTED = ("GeomCP", "GeomCP, false_alarm", "joint, false_alarm")
RHOS = (0, 0.6, 0.9)
NOISES = ("Gaussian", "Student t3", "counts")

EXPERIMENTS = [
    Experiment(
        "growing-noise",
        "The noise level triples: n = 2000, p = 100, Φ = 3",
        [Setting({"Φ": 3}, panel(2000, 100, mean=0, variance=3), MAPPED)],
    ),
    Experiment(
        "long-null",
        "Gaussian noise alone, p = 100",
        [Setting({"n": n}, panel(n, 100, changes=0), MAPPED) for n in (200, 1000, 10_000, 100_000)],
        ("changes",),
    ),
    Experiment(
        "ar1-null",
        "AR(1) noise alone: n = 1000, p = 100",
        [Setting({"ρ": rho}, panel(1000, 100, changes=0, rho=rho), AR1) for rho in RHOS],
        ("changes",),
    ),
    Experiment(
        "ar1-shifts",
        "The same noise with two shifts of 0.12 √((1 + ρ) / (1 − ρ)) in every series",
        [
            Setting(
                {"ρ": rho},
                panel(1000, 100, changes=2, mean=1.2 * ((1 + rho) / (1 - rho)) ** 0.5, rho=rho),
                AR1,
            )
            for rho in RHOS
        ],
    ),
    Experiment(
        "false-alarm-null",
        "false_alarm=0.05 on noise alone: n = 300, p = 50",
        [Setting({"noise": noise}, panel(300, 50, changes=0), PERMUTED, noise) for noise in NOISES],
        ("any change",),
    ),
    Experiment(
        "false-alarm-shifts",
        "The same with two shifts of Θ = 3",
        [Setting({"noise": noise}, panel(300, 50, changes=2, mean=3), PERMUTED, noise) for noise in NOISES],
    ),
    Experiment(
        "intervals",
        "95% intervals of the detected changes: n = 1000, p = 100",
        [
            Setting({"Θ": size}, panel(1000, 100, mean=size), (*MAPPED, "GeomCP, empirical", "joint, ar1"))
            for size in (1.2, 2)
        ],
        ("coverage", "median width"),
    ),
    Experiment(
        "signs",
        "The direction of the shifts: n = 500, p = 100",
        [
            Setting({"shifts": name, "Θ": size}, panel(500, 100, mean=size, **arguments), all_methods("mean"))
            for (name, arguments), size in product(
                {
                    "up": {},
                    "alternating": {"direction": "alternating"},
                    "mixed signs": {"mixed_signs": True},
                }.items(),
                (1.2, 3),
            )
        ],
    ),
]
