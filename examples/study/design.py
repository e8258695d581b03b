"""What an experiment is."""

from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Setting:
    labels: dict  # what tells it from the experiment's other settings
    panel: dict  # arguments of `simulate`
    methods: tuple[str, ...]
    noise: str = "Gaussian"
    printed: dict = field(default_factory=dict)  # the paper's figures, by method and measure


@dataclass(frozen=True)
class Experiment:
    name: str
    title: str
    settings: list[Setting]
    measures: tuple[str, ...] = ("TDR", "FDR")
    # For a figure: the label along its axis, and the one that parts it into columns.
    x: str | None = None
    columns: str | None = None

    @property
    def methods(self):
        return tuple(dict.fromkeys(method for setting in self.settings for method in setting.methods))

    def only(self, methods):
        settings = [replace(s, methods=tuple(m for m in s.methods if m in methods)) for s in self.settings]
        return replace(self, settings=[setting for setting in settings if setting.methods])

    def up_to(self, n_values):
        small = [s for s in self.settings if s.panel["n_steps"] * s.panel["n_series"] <= n_values]
        return replace(self, settings=small)


def panel(n, p, **arguments):
    return {"n_steps": n, "n_series": p, **arguments}
