"""What objects share, learnt from all of them together: the radars and the air."""
