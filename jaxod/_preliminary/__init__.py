"""Preliminary orbits: the method of Gronchi et al. and those it is compared with."""
