"""Readers of everything that users hand to jaxod."""

from jaxod._formats.reading.clean import parse_time, read_pairs, read_stations, read_tracks

__all__ = ["parse_time", "read_pairs", "read_stations", "read_tracks"]
