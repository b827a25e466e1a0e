"""Deciding which tracks belong to one object."""
