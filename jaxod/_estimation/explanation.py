"""Explain what a passive chain cannot: by a burn, a change of thrust, a poor track, or a stranger's track.

Every freedom is paid for by its prior odds, and the one that gains most is taken, one at a time.
"""

from typing import NamedTuple

import numpy as np

from jaxod._dynamics.constants import DAY
from jaxod._estimation import process
from jaxod._estimation.model import WILD_RANGE, Chains, Solved, Suppositions, Surroundings, adapted, solve
from jaxod._estimation.process import THRUST, Weather
from jaxod._estimation.smoother import left_out, worth_of_noise, worth_of_sizes
from jaxod._numerics.ragged import Flags, Floats, Indices, Runs, concatenate, copy, put, rank_within, take
from jaxod._numerics.statistics import log_odds_of

# Log odds for one leg. An object's first manoeuvre is rare, and a false one is costly; after it, more are likely.
_FIRST_MANOEUVRE, _NEXT_MANOEUVRE = np.log(1e-4), np.log(0.1)
_STEADY_THRUST = np.log(3e-3)  # that a thrust was on before the first track
_POOR_TRACK = np.log(3e-3)
# km/s along the velocity, and sideways. Most burns are along it.
_BURNS = [(size, size * share) for size in (4e-5, 3e-4, 2.5e-3, 2e-2) for share in (0.03, 1.0)]
_UNSEEN_BURN = 2.5e-5  # km/s in a day
_WORTH_CAUTION = 0.1  # the chance of such burns at which a covariance has to allow for them
_THRUST = 2.5e-8  # km/s²: 4 km a day
_LEAST_THRUST = 2e-9  # a few passes a day cannot tell less from a run of small burns, which is far commoner
_LOOSE = 8.0  # the factor by which a poor track's variance grows
_NOTABLE_CHI2 = 11.0  # no smaller fall in χ² could pay for any of them
_MOST_ROUNDS = 24
_BURN, _THRUST_CHANGE, _POOR, _MISRANGED, _STRANGER = range(5)


class Choice(NamedTuple):
    """Possible explanations."""

    row: Indices
    kind: Indices
    gain: Floats
    along: Floats  # a burn's size, or the factor on a poor track's variance
    sideways: Floats


def manoeuvres_in(supposed: Suppositions) -> Indices:
    """How many each leg has."""
    return (supposed.burn_along > 0).astype(np.int64) + (supposed.thrust_change > 0)


def log_prior(runs: Runs, supposed: Suppositions) -> Floats:
    """The log odds of all that is supposed of each object."""
    count, steady = runs.sum(manoeuvres_in(supposed)), supposed.thrust_change[runs.starts] > 0
    first = np.where(steady, _STEADY_THRUST, _FIRST_MANOEUVRE)
    poor = runs.sum(1.0 * (np.isfinite(supposed.looseness) & supposed.poor))
    return np.where(count > 0, first + (count - 1) * _NEXT_MANOEUVRE, 0.0) + poor * _POOR_TRACK


def explain(
    chains: Chains, supposed: Suppositions, weather: Weather, around: Surroundings, free: Flags
) -> Suppositions:
    """The best suppositions to be found from these. Only the `free` objects may manoeuvre."""
    supposed, log_odds = _add_greedily(chains, supposed, weather, around, free)
    # A thrust that starts or stops can take two choices, where one burn gains more than either, and leads to more.
    if len(which := np.flatnonzero(chains.runs.sum(1 * (supposed.burn_along >= _BURNS[2][0])) > 1)):
        some, rows = chains.select(which)
        own = take(weather, rows), around, free[which]
        driven = _add_greedily(some, Suppositions.passive(some), *own, rounds=6, burns=[])[0]
        driven, odds = _add_greedily(some, driven, *own)
        better = odds > log_odds[which]
        put(supposed, rows[better[some.runs.owner]], take(driven, better[some.runs.owner]))
        log_odds[which[better]] = odds[better]
    # A first choice can prove wrong once the others are made, so each is tried again without the rest.
    counts = manoeuvres_in(supposed) + supposed.poor
    doubted = np.flatnonzero(chains.runs.sum(counts) > 1)
    for _ in range(3):
        owner = chains.runs.owner
        if not len(rows := np.flatnonzero((manoeuvres_in(supposed) + supposed.poor) * np.isin(owner, doubted))):
            break
        trials, their_rows = chains.select(owner[rows])
        without = take(supposed, their_rows)
        put(without, their_rows == rows[trials.runs.owner], _cleared(take(supposed, rows)))
        without, odds = _add_greedily(trials, without, take(weather, their_rows), around, free[owner[rows]], rounds=3)
        better = (rank_within(owner[rows], -odds) == 0) & (odds > log_odds[owner[rows]] + 0.5)
        put(supposed, their_rows[better[trials.runs.owner]], take(without, better[trials.runs.owner]))
        doubted, log_odds[owner[rows[better]]] = owner[rows[better]], odds[better]
    return _with_stops(chains, supposed, weather, around)


def explain_roughly(chains: Chains, weather: Weather, around: Surroundings) -> Suppositions:
    """With no second thoughts."""
    return _add_greedily(chains, Suppositions.passive(chains), weather, around, np.ones(len(chains.runs), bool), 16)[0]


def with_unseen_burns(
    chains: Chains, supposed: Suppositions, weather: Weather, around: Surroundings, solved: Solved
) -> Suppositions:
    """An object that keeps its station by small burns makes others too, and the latest may not show yet.

    Where many of its neighbours manoeuvre, one may well keep its station although it shows no burn at all.
    """
    runs, unseen = chains.runs, _UNSEEN_BURN * np.sqrt(chains.legs.seconds / DAY)
    wary = supposed._replace(burn_along=np.hypot(supposed.burn_along, unseen))
    keeps = runs.sum(1.0 * ((supposed.burn_along > 0) & (supposed.burn_along < 2 * _BURNS[2][0]))) > 0
    share = around.shells.restless_share(take(chains.reference, runs.lasts))
    if len(doubted := np.flatnonzero(~keeps & (share > _WORTH_CAUTION))):
        some, rows = chains.select(doubted)
        gain = solve(some, take(wary, rows), take(weather, rows), around).log_odds - solved.log_odds[doubted]
        keeps[doubted] = gain + log_odds_of(share[doubted]) > log_odds_of(_WORTH_CAUTION)
    return supposed._replace(burn_along=np.where(keeps[runs.owner], wary.burn_along, supposed.burn_along))


def _cleared(supposed: Suppositions) -> Suppositions:
    nothing = np.zeros(len(supposed.looseness))
    return supposed._replace(
        burn_along=nothing, burn_sideways=nothing, thrust_change=nothing, looseness=nothing + 1, misranged=nothing > 0
    )


def _add_greedily(
    chains: Chains,
    supposed: Suppositions,
    weather: Weather,
    around: Surroundings,
    free: Flags,
    rounds: int = _MOST_ROUNDS,
    burns: list[tuple[float, float]] = _BURNS,
) -> tuple[Suppositions, Floats]:
    supposed, log_odds, active = copy(supposed), np.full(len(chains.runs), -np.inf), np.arange(len(chains.runs))
    waited = np.zeros(len(active), bool)
    for number in range(rounds):
        some, rows = chains.select(active)
        before = take(supposed, rows)
        solved = solve(some, before, take(weather, rows), around)
        sound = np.isfinite(solved.log_odds)
        log_odds[active] = np.where(sound, solved.log_odds + log_prior(some.runs, before), -np.inf)
        if number == rounds - 1:
            break
        after, steady = adapted(some, before, solved)
        # Loads that are far out would be mistaken for manoeuvres, so they get one round to settle first.
        ready = sound & (steady | waited[active])
        choice = _best_choices(some, before, solved, ready, free[active], burns)
        _adopt(after, choice)
        changed = np.isin(np.arange(len(active)), some.runs.owner[choice.row])
        put(supposed, rows[sound[some.runs.owner]], take(after, sound[some.runs.owner]))
        waited[active] = ~ready
        if not len(active := active[sound & (changed | (~steady & (number < rounds // 2 + 1)))]):
            break
    return supposed, log_odds


def _best_choices(
    chains: Chains, supposed: Suppositions, solved: Solved, ready: Flags, free: Flags, burns: list[tuple[float, float]]
) -> Choice:
    """For each object that is ready, the explanation that gains most, if any gains."""
    runs, smoothed, heard = chains.runs, solved.smoothed, np.isfinite(supposed.looseness)
    chi2, log_density = left_out(smoothed)
    # Any jump that matters shows in the mean motion, the longitude, the thrust, or else in some track by itself.
    axes = [0, 5, THRUST]
    stiffness = smoothed.stiffness[:, axes][:, :, axes]
    wide = 1e3 / np.sqrt(np.maximum(np.einsum("nii->ni", stiffness), 1e-30))[:, None] * np.eye(3)
    fall = np.sum(worth_of_noise(smoothed.pull[:, axes], stiffness, wide)[1] * smoothed.pull[:, axes], axis=1)
    odd = heard & ((chi2 > _NOTABLE_CHI2) | (log_density < chains.tracks.log_chance))
    rows = np.flatnonzero(ready[runs.owner] & (odd | (fall > _NOTABLE_CHI2)))

    legs, elements, owner = take(chains.legs, rows), chains.reference.elements[rows], runs.owner[rows]
    pull, stiffness, is_first = smoothed.pull[rows], smoothed.stiffness[rows], np.isin(rows, runs.starts)
    has_manoeuvred = runs.sum(manoeuvres_in(supposed)) > 0
    price = np.select([~free, has_manoeuvred], [-np.inf, _NEXT_MANOEUVRE], _FIRST_MANOEUVRE)[owner]

    choices = []

    def consider(kind: int, gain: Floats, along: Floats | float = 0.0, sideways: Floats | float = 0.0) -> None:
        choices.append((np.full(len(rows), kind), gain, along + np.zeros(len(rows)), sideways + np.zeros(len(rows))))

    if burns:
        sizes = np.broadcast_to(process.burn_sizes(*np.transpose(burns)), (len(rows), len(burns), 7))
        worth = worth_of_sizes(pull, stiffness, process.unit_burn_columns(legs, elements), sizes)
        burn_price = np.where(is_first, -np.inf, np.where(supposed.burn_along[rows] > 0, -2.0, price))
        consider(_BURN, worth.max(axis=1) + burn_price, *np.array(burns)[worth.argmax(axis=1)].T)
    worth, jump = worth_of_noise(pull, stiffness, _THRUST * process.thrust_columns(legs, elements))
    worth[np.abs(jump[:, THRUST]) < _LEAST_THRUST] = -np.inf
    price = np.where(is_first & free[owner], np.maximum(price, _STEADY_THRUST), price)
    consider(_THRUST_CHANGE, worth + np.where(supposed.thrust_change[rows] > 0, -2.0, price))

    if burns:
        looseness, own = np.where(heard, supposed.looseness, np.nan)[rows, None], take(smoothed[4:], rows)
        price, factors = np.where(free[owner] & heard[rows], _POOR_TRACK, -np.inf), np.array([_LOOSE, _LOOSE**2])
        sizes = np.sqrt(looseness * (factors - 1))[:, :, None] * np.ones(6)
        worth = worth_of_sizes(*own, np.broadcast_to(np.eye(6), (len(rows), 6, 6)), sizes)
        worth[~(looseness * factors <= _LOOSE**2)] = -np.inf
        consider(_POOR, worth.max(axis=1) + price, factors[worth.argmax(axis=1)])
        worth = worth_of_noise(*own, WILD_RANGE * chains.tracks.errors[rows, :, :1])[0]
        consider(_MISRANGED, np.where(supposed.misranged[rows], -np.inf, worth + price))
        # Nothing is left of an object's orbit to judge by, if it loses one of three tracks; the final test does that.
        spare = heard[rows] & (runs.sum(1.0 * heard)[owner] > 3)
        consider(_STRANGER, np.where(spare, (chains.tracks.log_chance - log_density)[rows], 0))
    every = Choice(np.tile(rows, len(choices)), *concatenate(choices))
    every = take(every, every.gain > 0)
    return take(every, rank_within(runs.owner[every.row], -every.gain) == 0)


def _adopt(supposed: Suppositions, choice: Choice) -> None:
    burns, thrusts, poor, misranged, strangers = (take(choice, choice.kind == kind) for kind in range(5))
    supposed.burn_along[burns.row] = np.hypot(supposed.burn_along[burns.row], burns.along)
    supposed.burn_sideways[burns.row] = np.hypot(supposed.burn_sideways[burns.row], burns.sideways)
    supposed.thrust_change[thrusts.row] = np.hypot(2 * supposed.thrust_change[thrusts.row], _THRUST)
    supposed.looseness[poor.row] *= poor.along
    supposed.misranged[misranged.row] = True
    supposed.looseness[strangers.row] = np.inf


def _with_stops(chains: Chains, supposed: Suppositions, weather: Weather, around: Surroundings) -> Suppositions:
    """A thrust that falls to nothing, as nearly as can be told, has stopped."""
    changes = supposed.thrust_change > 0
    some, rows = chains.select(chains.runs.sum(1.0 * changes) > changes[chains.runs.starts])
    if len(rows):
        smoothed = solve(some, take(supposed, rows), take(weather, rows), around).smoothed
        thrust, sigma = np.abs(smoothed.state[:, THRUST]), np.sqrt(np.abs(smoothed.variance[:, THRUST]))
        earlier = np.roll(thrust, 1) * (some.legs.seconds > 0)
        supposed.thrust_stops[rows] = changes[rows] & (thrust < 3 * sigma + 0.03 * earlier) & (sigma < 0.2 * earlier)
        supposed.loads.thrust[rows] = thrust
    return supposed
