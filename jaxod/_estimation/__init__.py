"""Maximum-likelihood orbits from one track or many."""
