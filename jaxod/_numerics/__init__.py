"""Vectors, small linear systems, solvers and batching. Nothing here knows about orbits."""
