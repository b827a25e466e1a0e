"""From the points of one track to what they say of a state."""
