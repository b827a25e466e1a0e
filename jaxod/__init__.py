"""Orbits of space debris from unlabelled radar tracks."""
