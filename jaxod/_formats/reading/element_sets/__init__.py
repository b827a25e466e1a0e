"""Catalogues of SGP4 element sets."""
