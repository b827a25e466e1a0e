"""The accuracy that a network of radars can expect, and the search for a better network."""
