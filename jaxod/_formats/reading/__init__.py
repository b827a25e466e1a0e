"""Readers of everything that users hand to jaxod."""

from jaxod._formats.reading.dialect import Source, one_or_several, require_source, wrong_argument
from jaxod._formats.reading.element_sets.catalogue import read_element_sets, read_orbit_table
from jaxod._formats.reading.osculating_elements import read_elements
from jaxod._formats.reading.own_tables import read_own_table
from jaxod._formats.reading.pairs import read_pairs
from jaxod._formats.reading.space_weather import read_space_weather
from jaxod._formats.reading.stations import read_stations
from jaxod._formats.reading.tracks.assembly import read_tracks
from jaxod._formats.reading.tracks.sigmas import require_suitable_stations
from jaxod._formats.reading.values.names import listed_name
from jaxod._formats.reading.values.times import parse_time

__all__ = [
    "Source",
    "listed_name",
    "one_or_several",
    "parse_time",
    "read_element_sets",
    "read_elements",
    "read_orbit_table",
    "read_own_table",
    "read_pairs",
    "read_space_weather",
    "read_stations",
    "read_tracks",
    "require_source",
    "require_suitable_stations",
    "wrong_argument",
]
