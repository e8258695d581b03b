"""Testing the dates that stations' histories name. No search is paid for, so they need less evidence."""

import numpy as np

from ..._statistics.preparing import series_of
from ..scan.evidence import Evidence
from ..scan.keys import are_clear, windows_of
from ..scan.members import Members, Roster
from ..scan.placing import Changes
from ..scan.setup import MEAN, Setup
from ..scan.single import counts_of, in_tiles

# A break that was found within so many steps of a known date, beyond its interval, is that one.
_NEAR = 2


def _scores(differences: np.ndarray, keys: np.ndarray, known: np.ndarray, setup: Setup) -> np.ndarray:
    """Return the score of each known key, in the window that reaches to its neighbours among all keys."""
    n_steps, scores = setup.n_steps, np.zeros(len(known))
    stations = np.unique(known // n_steps)
    for some in in_tiles(stations[counts_of(differences[stations].T)[1]], n_steps):

        def in_tile(each: np.ndarray, some: np.ndarray = some) -> np.ndarray:
            station, step = np.divmod(each[np.isin(each // n_steps, some)], n_steps)
            return some.searchsorted(station) * n_steps + step

        members = Members(series_of(differences[some], setup.axis), Roster.of_bands(1), False)
        evidence = Evidence(members, setup, in_tile(keys), keys[:0], None, False)
        tested = in_tile(known)
        number = (bounds := evidence.bounds(in_tile(keys))).searchsorted(tested)
        windows = windows_of(bounds[number - 1], tested, bounds[number + 1], np.array(n_steps), n_steps)
        scores[np.isin(known // n_steps, some)] = evidence.verdicts(windows).score[MEAN].clip(0)
    return scores


def with_known(found: Changes, known: np.ndarray, differences: np.ndarray, setup: Setup) -> Changes:
    """Add those of some keys in order that pass, in the place of what was found near them."""
    n_steps = setup.n_steps
    first = found.part * n_steps
    low = first + (found.lower - _NEAR - 1).clip(0)
    high = first + (found.upper + _NEAR + 1).clip(max=n_steps)
    is_apart = are_clear(low, high, known)
    scores = _scores(differences, np.union1d((first + found.position)[is_apart], known), known, setup)
    station, step = np.divmod(known, n_steps)
    tested = Changes(station, step, step, step, np.full(len(known), MEAN), scores, scores, scores)
    passes = scores > -np.log(setup.false_alarm)
    return Changes.joined([found.take(are_clear(low, high, known[passes])), tested.take(passes)])
