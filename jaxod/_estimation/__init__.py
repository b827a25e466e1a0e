"""One object as a chain of states, one at each track: its final fit, its manoeuvres and its forecast."""
