"""Close approaches: the search for them, and the probability that each is a collision."""
