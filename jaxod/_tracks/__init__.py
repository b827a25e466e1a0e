"""Track compression: each track's points as six coordinates of a state, with their covariance."""
