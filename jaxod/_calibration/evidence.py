"""How well a model of the radars explains some objects' tracks, when the objects may well manoeuvre."""

from dataclasses import replace

import numpy as np

from jaxod._estimation.events import Search, keeping_station, log_prior, select_forward
from jaxod._estimation.model import Model
from jaxod._estimation.problem import Linearised
from jaxod._numerics.ragged import Floats

_ACTIVE = 0.03  # the probability of a manoeuvre between two tracks of a satellite that someone follows


def open_search(problem: Linearised, model: Model) -> Search:
    """With odds for manoeuvres that let them compete fairly with a fault of the radar."""
    chance = max(model.settings.manoeuvre_probability, _ACTIVE)
    model = replace(model, settings=replace(model.settings, manoeuvre_probability=chance))
    return Search(problem, problem.shared(model), np.ones(len(problem.runs), bool), model)


def log_evidence(problem: Linearised, model: Model) -> Floats:
    """Of each object: with its likeliest events, with those and station keeping, or with station keeping alone."""
    search = open_search(problem, model)
    assumed, as_found = select_forward(search, search.passive, rounds=16)
    quiet = search.passive._replace(priors=assumed.priors)
    keeping = [
        search.solve(keeping_station(problem, each)).log_odds + log_prior(problem.runs, each, search.model.settings)
        for each in (assumed, quiet)
    ]
    return np.logaddexp.reduce(np.nan_to_num([as_found, *keeping], nan=-np.inf))


def log_odds_between(one: Floats, other: Floats) -> float:
    """From the `log_evidence` of two models. An object that either cannot fit at all says nothing."""
    return float(np.nan_to_num(one - other, posinf=0.0, neginf=0.0).sum())
