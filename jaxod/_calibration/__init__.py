"""What objects share, estimated from many of them together: the radars' errors, the density, and the noise."""
