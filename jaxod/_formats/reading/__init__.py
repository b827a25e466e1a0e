"""Readers of everything that users hand to jaxod."""

from jaxod._formats.reading.elements import read_elements
from jaxod._formats.reading.pairs import read_pairs
from jaxod._formats.reading.sigmas import require_suitable_stations
from jaxod._formats.reading.space_weather import read_space_weather
from jaxod._formats.reading.stations import read_stations
from jaxod._formats.reading.times import parse_time
from jaxod._formats.reading.tle import read_element_sets
from jaxod._formats.reading.tracks import read_tracks

__all__ = [
    "parse_time",
    "read_element_sets",
    "read_elements",
    "read_pairs",
    "read_space_weather",
    "read_stations",
    "read_tracks",
    "require_suitable_stations",
]
