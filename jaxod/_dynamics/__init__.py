"""Orbital motion: integrals, elements, forces and propagation, in km, s and rad."""
