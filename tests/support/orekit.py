"""Start Orekit, offline, on the Earth orientation and leap second tables that jaxod itself uses."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import astropy_iers_data
import numpy as np
import pytest

MONTHS = {1: "JAN", 7: "JUL"}


def why_unavailable() -> str | None:
    if find_spec("orekit_jpype") is None:
        return "orekit-jpype is not installed"
    if not (shutil.which("java") or os.environ.get("JAVA_HOME")):
        return "Orekit needs Java, which is not on PATH"
    return None


def require_orekit() -> None:
    """Start Orekit for a test, or skip the test."""
    if reason := why_unavailable():
        pytest.skip(reason)
    start_orekit()


@cache
def start_orekit() -> None:
    """After this, `from org.orekit... import ...` works."""
    import faulthandler

    import orekit_jpype

    # The Java machine raises and handles segmentation faults of its own, which this would report as crashes.
    faulthandler.disable()
    orekit_jpype.initVM()
    from java.io import File
    from org.orekit.data import DataContext, DirectoryCrawler

    folder = Path(tempfile.mkdtemp(prefix="orekit-data-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    shutil.copy(astropy_iers_data.IERS_A_FILE, folder / "finals2000A.all")
    (folder / "tai-utc.dat").write_text(_leap_second_table())
    DataContext.getDefault().getDataProvidersManager().addProvider(DirectoryCrawler(File(str(folder))))
    _add_earth()


def _add_earth() -> None:
    """Orekit looks up the centre of every CCSDS message in JPL's ephemerides, though it needs no position of it."""
    from jpype import JProxy
    from org.orekit.bodies import CelestialBody, CelestialBodyFactory, CelestialBodyLoader
    from org.orekit.frames import FramesFactory
    from org.orekit.utils import Constants

    answers = {
        "getName": lambda: CelestialBodyFactory.EARTH,
        "getGM": lambda: Constants.WGS84_EARTH_MU,
        "getInertiallyOrientedFrame": FramesFactory.getGCRF,
    }
    earth = JProxy(CelestialBody, dict=answers)
    loader = JProxy(CelestialBodyLoader, dict={"loadCelestialBody": lambda name: earth})
    CelestialBodyFactory.addCelestialBodyLoader(CelestialBodyFactory.EARTH, loader)


def _leap_second_table() -> str:
    """The leap seconds in the layout of the US Naval Observatory."""
    rows = np.loadtxt(astropy_iers_data.IERS_LEAP_SECOND_FILE).astype(int)
    return "".join(
        f" {year} {MONTHS[month]}  {day} =JD {mjd + 2400000.5:.1f}  TAI-UTC= {offset:5.1f}       S"
        f" + (MJD - 41317.) X 0.0      S\n"
        for mjd, day, month, year, offset in rows
    )
