"""The orbits of a result at other times: their paths and their uncertainty."""
