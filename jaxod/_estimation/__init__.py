"""One object's trajectory: a Kalman smoother over its tracks, its manoeuvres, and its forecast."""
