"""How well a model of the radars explains some objects' tracks, when the objects may well manoeuvre."""

from dataclasses import replace

import numpy as np

from jaxod._estimation.events import EventSearch, keeping_station, log_prior, select_forward
from jaxod._estimation.model import Model
from jaxod._estimation.problem import Linearised
from jaxod._numerics.ragged import Floats

_ACTIVE = 0.03  # the probability of a manoeuvre between two tracks of a satellite that someone follows


def open_search(problem: Linearised, model: Model) -> EventSearch:
    """An `EventSearch` whose odds for manoeuvres let them compete fairly with a fault of the radar."""
    chance = max(model.settings.manoeuvre_probability, _ACTIVE)
    model = replace(model, settings=replace(model.settings, manoeuvre_probability=chance))
    return EventSearch(problem, problem.shared(model), np.ones(len(problem.runs), bool), model)


def log_evidence(problem: Linearised, model: Model) -> Floats:
    """Each object's log marginal likelihood, over three cases: its likeliest events, station keeping, or both."""
    search = open_search(problem, model)
    assumed, as_found = select_forward(search, search.passive, rounds=16)
    quiet = search.passive._replace(priors=assumed.priors)
    keeping = [
        search.solve(keeping_station(problem, each)).log_odds + log_prior(problem.runs, each, search.model.settings)
        for each in (assumed, quiet)
    ]
    return np.logaddexp.reduce(np.nan_to_num([as_found, *keeping], nan=-np.inf))


def log_odds_between(one: Floats, other: Floats) -> float:
    """The log odds of one model against another. An object that either cannot fit is left out."""
    return float(np.nan_to_num(one - other, posinf=0.0, neginf=0.0).sum())
