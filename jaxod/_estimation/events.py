"""Explain what a passive orbit cannot: by a burn, a change of thrust, an outlying track, or a mis-association.

This is forward selection. Each event pays its prior odds, and the one that then gains most is taken, one at a time.
"""

from typing import NamedTuple

import numpy as np

from jaxod._dynamics.constants import DAY
from jaxod._estimation.model import THRUST_STATE, Model
from jaxod._estimation.priors import reweighted_priors
from jaxod._estimation.problem import Linearised, Solved, solve
from jaxod._estimation.process import Manoeuvres
from jaxod._estimation.scoring import BURNS, INFLATIONS, THRUST_CHANGE, UNSEEN_BURN, score_events
from jaxod._estimation.shells import shell_of
from jaxod._estimation.trajectory import Assumptions, Shared
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, copy, put, rank_within, take
from jaxod._numerics.statistics import log_odds_of, rounded_scale
from jaxod._settings import Settings

_KEEPING_BURN = BURNS[2, 0]  # km/s; station keeping stays under twice this
_WORTH_TESTING = 0.1  # the share of its neighbours that manoeuvre, at which an object is tested for such burns
_WORTH_CAUTION = 0.01  # the chance of them at which a 99% ellipsoid has to allow for them
_LARGER = -2.0  # the log odds that a segment's manoeuvre is larger than was assumed
_MOST_ROUNDS = 24
# The choices at a node, in the order of `Scores`.
_THRUST_CHANGE, _INFLATION, _RANGE_OUTLIER, _MISASSOCIATION = np.cumsum([len(BURNS), 1, len(INFLATIONS), 1]).tolist()


class EventSearch(NamedTuple):
    """Objects whose events are sought. One that may not manoeuvre has no outliers either."""

    problem: Linearised
    shared: Shared
    may_manoeuvre: Flags
    model: Model

    def select(self, objects: Indices | Flags) -> tuple["EventSearch", Indices]:
        problem, rows = self.problem.select(objects)
        return EventSearch(problem, take(self.shared, rows), self.may_manoeuvre[objects], self.model), rows

    def solve(self, assumed: Assumptions) -> Solved:
        return solve(self.problem, assumed, self.shared, self.model)

    @property
    def passive(self) -> Assumptions:
        return self.problem.passive(self.model.forces)


def count_manoeuvres(assumed: Assumptions) -> Indices:
    """The number of manoeuvres on each segment: a burn, a change of thrust, or both."""
    return (assumed.manoeuvres.burn_along > 0).astype(np.int64) + (assumed.manoeuvres.thrust_change > 0)


def log_prior(runs: Runs, assumed: Assumptions, settings: Settings) -> Floats:
    """The log odds of each object's events."""
    count, steady = runs.sum(count_manoeuvres(assumed)), assumed.manoeuvres.thrust_change[runs.starts] > 0
    first = np.log(np.where(steady, settings.thrust_probability, settings.manoeuvre_probability))
    manoeuvres = np.where(count > 0, first + (count - 1) * np.log(settings.repeat_manoeuvre_probability), 0.0)
    outliers = runs.sum(1.0 * (np.isfinite(assumed.inflation) & assumed.outlier))
    return manoeuvres + outliers * np.log(settings.outlier_probability)


def find_events(search: EventSearch, start: Assumptions, settled: Flags) -> Assumptions:
    """The best assumptions to be found from this `start`, whose events at the `settled` nodes are not questioned."""
    runs, settled = search.problem.runs, settled & (count_manoeuvres(start) + start.outlier > 0)
    assumed, log_odds = select_forward(search, start)
    # A thrust that starts or stops can take two choices, where one burn gains more than either, and leads to more.
    large = assumed.manoeuvres.burn_along >= _KEEPING_BURN
    if len(which := np.flatnonzero((runs.sum(1 * large) > 1) & (runs.sum(1 * (large & ~settled)) > 0))):
        some, rows = search.select(which)
        driven, odds = select_forward(some, select_forward(some, some.passive, rounds=6, thrust_only=True)[0])
        better = odds > log_odds[which]
        put(assumed, rows[better[some.problem.runs.owner]], take(driven, better[some.problem.runs.owner]))
        log_odds[which[better]] = odds[better]
    # A first choice can prove wrong once the others are made, so each is tried again without the rest.
    suspects = np.flatnonzero(runs.sum(count_manoeuvres(assumed) + assumed.outlier) > 1)
    for _ in range(3):
        eventful = count_manoeuvres(assumed) + assumed.outlier > 0
        if not len(rows := np.flatnonzero(eventful & ~settled & np.isin(runs.owner, suspects))):
            break
        (trials, their_rows), owner = search.select(runs.owner[rows]), runs.owner[rows]
        without, trial = take(assumed, their_rows), trials.problem.runs.owner
        put(without[2:], their_rows == rows[trial], (Manoeuvres(0.0, 0.0, 0.0, 0.0), 1.0, False))
        without, odds = select_forward(trials, without, rounds=3)
        better = (rank_within(owner, -odds) == 0) & (odds > log_odds[owner] + 0.5)
        put(assumed, their_rows[better[trial]], take(without, better[trial]))
        suspects, log_odds[owner[better]] = owner[better], odds[better]
    return _with_stops(search, assumed)


def with_unseen_burns(search: EventSearch, assumed: Assumptions, solved: Solved) -> Assumptions:
    """The assumptions, with process noise for small burns on every segment of an object that keeps its station.

    Its latest burn may not show yet. Where many of its neighbours manoeuvre, an object may well keep its station
    although it shows no burn at all.
    """
    (runs, reference, *_), burns = search.problem, assumed.manoeuvres.burn_along
    keeps = (runs.sum(1.0 * ((burns > 0) & (burns < 2 * _KEEPING_BURN))) > 0) | search.model.may_keep_station
    share = search.model.shells.manoeuvring_share[shell_of(reference.elements[runs.lasts], reference.sense[runs.lasts])]
    if len(suspects := np.flatnonzero(~keeps & (share > _WORTH_TESTING))):
        some, rows = search.select(suspects)
        gain = some.solve(keeping_station(some.problem, take(assumed, rows))).log_odds - solved.log_odds[suspects]
        keeps[suspects] = gain + log_odds_of(share[suspects]) > log_odds_of(_WORTH_CAUTION)
    return keeping_station(search.problem, assumed, keeps[runs.owner])


def keeping_station(problem: Linearised, assumed: Assumptions, where: Flags | bool = True) -> Assumptions:
    """The assumptions, with process noise for small burns on the segments `where` that is true."""
    along = np.hypot(assumed.manoeuvres.burn_along, where * UNSEEN_BURN * np.sqrt(problem.segments.seconds / DAY))
    return assumed._replace(manoeuvres=assumed.manoeuvres._replace(burn_along=along))


def with_adapted_priors(search: EventSearch, assumed: Assumptions, solved: Solved) -> tuple[Assumptions, Flags]:
    """The assumptions with their priors and loads set from a solution; and the objects that this hardly changes."""
    runs, smoothed = search.problem.runs, solved.smoothed
    last = take((search.problem.nominal, assumed.priors, smoothed.mean, smoothed.variance), runs.lasts)
    priors, steady = reweighted_priors(
        *last, runs.sum(assumed.manoeuvres.thrust_change) > 0, forces=search.model.forces
    )
    priors = take(priors, runs.owner)
    priors.load[:, 0] = thrust = rounded_scale(np.abs(smoothed.mean[:, THRUST_STATE]))
    known = runs.sum(np.abs(thrust - assumed.priors.load[:, 0])) <= 0.45 * runs.sum(thrust)
    return assumed._replace(priors=priors), steady & known


def select_forward(
    search: EventSearch, assumed: Assumptions, rounds: int = _MOST_ROUNDS, *, thrust_only: bool = False
) -> tuple[Assumptions, Floats]:
    """Add events to these for as long as one gains. Also returns each object's log odds."""
    count = len(search.may_manoeuvre)
    assumed, log_odds, active, waited = copy(assumed), np.full(count, -np.inf), np.arange(count), np.zeros(count, bool)
    for number in range(rounds):
        some, rows = search.select(active) if number else (search, np.arange(len(assumed.inflation)))
        before, runs = take(assumed, rows), some.problem.runs
        solved = some.solve(before)
        sound = np.isfinite(solved.log_odds)
        log_odds[active] = np.where(sound, solved.log_odds + log_prior(runs, before, search.model.settings), -np.inf)
        if number == rounds - 1:
            break
        after, steady = with_adapted_priors(some, before, solved)
        # Loads that are far out would be mistaken for manoeuvres, so they get one round to settle first.
        # They get no more until the next event: where only a manoeuvre explains the tracks, they swing to and fro.
        ready = sound & (steady | waited[active])
        chosen, choice = _best_choices(some, before, solved, np.flatnonzero(ready[runs.owner]), thrust_only)
        _adopt(after, chosen, choice)
        changed = np.isin(np.arange(len(active)), runs.owner[chosen])
        put(assumed, rows[sound[runs.owner]], take(after, sound[runs.owner]))
        waited[active] = ~changed
        if not len(active := active[sound & (changed | (~steady & (number < rounds // 2 + 1)))]):
            break
    return assumed, log_odds


def _best_choices(
    search: EventSearch, assumed: Assumptions, solved: Solved, rows: Indices, thrust_only: bool
) -> tuple[Indices, Indices]:
    """Among these nodes, each object's best one and the choice there, if that gains."""
    (runs, reference, segments, tracks, *_), settings = search.problem, search.model.settings
    each = segments, reference.elements, tracks, assumed.inflation, solved.smoothed
    gain = np.column_stack(score_events(*(each if len(rows) == len(runs.owner) else take(each, rows))))

    owner, made = runs.owner[rows], take(assumed.manoeuvres, rows)
    may_manoeuvre = search.may_manoeuvre[owner]
    is_first = rows == runs.starts[owner]
    used = np.isfinite(assumed.inflation)
    again = runs.sum(count_manoeuvres(assumed))[owner] > 0
    price = np.log(np.where(again, settings.repeat_manoeuvre_probability, settings.manoeuvre_probability))
    gain[:, :_THRUST_CHANGE] += np.select([is_first, made.burn_along > 0], [-np.inf, _LARGER], price)[:, None]
    price = np.where(is_first, np.maximum(price, np.log(settings.thrust_probability)), price)
    gain[:, _THRUST_CHANGE] += np.where(made.thrust_change > 0, _LARGER, price)
    gain[~(may_manoeuvre & search.model.has_manoeuvres), :_INFLATION] = -np.inf
    gain[:, _INFLATION:_MISASSOCIATION] += np.where(
        may_manoeuvre & used[rows], np.log(settings.outlier_probability), -np.inf
    )[:, None]
    gain[assumed.range_outlier[rows], _RANGE_OUTLIER] = -np.inf
    # Nothing is left of an object's orbit to judge by, if it loses one of three tracks; the final test does that.
    gain[~used[rows] | (runs.sum(1 * (used & (tracks.rank > 0)))[owner] <= 3), _MISASSOCIATION] = -np.inf
    if thrust_only:
        gain[:, np.arange(gain.shape[1]) != _THRUST_CHANGE] = -np.inf
    best = np.nan_to_num(gain, nan=-np.inf, copy=False).max(axis=1)
    chosen = (best > 0) & (rank_within(owner, -best) == 0)
    return rows[chosen], gain[chosen].argmax(axis=1)


def _adopt(assumed: Assumptions, rows: Indices, choice: Indices) -> None:
    """Add each `choice` to the assumptions at its row, in place."""
    made = assumed.manoeuvres
    burns = choice < _THRUST_CHANGE
    inflated = (choice >= _INFLATION) & (choice < _RANGE_OUTLIER)
    for sizes, more in zip(made[:2], BURNS[choice[burns]].T, strict=True):
        sizes[rows[burns]] = np.hypot(sizes[rows[burns]], more)
    driven = rows[choice == _THRUST_CHANGE]
    made.thrust_change[driven] = np.hypot(2 * made.thrust_change[driven], THRUST_CHANGE)
    assumed.inflation[rows[inflated]] *= INFLATIONS[choice[inflated] - _INFLATION]
    assumed.range_outlier[rows[choice == _RANGE_OUTLIER]] = True
    assumed.inflation[rows[choice == _MISASSOCIATION]] = np.inf


def _with_stops(search: EventSearch, assumed: Assumptions) -> Assumptions:
    """The assumptions, in which a thrust that falls to nothing, as nearly as can be told, has stopped."""
    changes, runs = assumed.manoeuvres.thrust_change > 0, search.problem.runs
    some, rows = search.select(runs.sum(1.0 * changes) > changes[runs.starts])
    if len(rows):
        smoothed = some.solve(take(assumed, rows)).smoothed
        thrust, sigma = np.abs(smoothed.mean[:, THRUST_STATE]), np.sqrt(np.abs(smoothed.variance[:, THRUST_STATE]))
        earlier = np.roll(thrust, 1) * (some.problem.segments.seconds > 0)
        stops = changes[rows] & (thrust < 3 * sigma + 0.03 * earlier) & (sigma < 0.2 * earlier)
        assumed.manoeuvres.thrust_stop[rows], assumed.priors.load[rows, 0] = rounded_scale(
            np.array([earlier * stops, thrust])
        )
    return assumed
