"""Physical constants, in km, s and rad."""

MU = 398_600.4418
EARTH_RADIUS = 6378.1363
EARTH_SPIN = 7.292115146706979e-5
FLATTENING = 1 / 298.257223563
J2 = 1.08262668e-3
J3 = -2.53265649e-6
J4 = -1.61962159e-6
LIGHT_SPEED = 299_792.458
DAY = 86_400.0
REENTRY_RADIUS = EARTH_RADIUS + 100.0  # nothing completes another revolution from below this
