import numpy as np
import pytest

from tests.support.orekit import require_orekit


class OrekitReader:
    """Reads files with Orekit, and answers in km and s."""

    def __init__(self):
        from org.orekit.frames import FramesFactory
        from org.orekit.time import TimeScalesFactory

        self.gcrf, self.utc = FramesFactory.getGCRF(), TimeScalesFactory.getUTC()

    def message(self, kind, path):
        from org.orekit.data import DataSource
        from org.orekit.files.ccsds.ndm import ParserBuilder

        return getattr(ParserBuilder(), f"build{kind}Parser")().parseMessage(DataSource(str(path)))

    def date(self, text):
        from org.orekit.time import AbsoluteDate

        return AbsoluteDate(text, self.utc)

    def state(self, coordinates):
        return np.array([*coordinates.getPosition().toArray(), *coordinates.getVelocity().toArray()]) / 1e3

    def positions(self, propagator, epoch, offsets_s):
        dates = [self.date(epoch).shiftedBy(float(offset)) for offset in offsets_s]
        return np.array([self.state(propagator.getPVCoordinates(date, self.gcrf))[:3] for date in dates])


@pytest.fixture(scope="session")
def orekit():
    require_orekit()
    return OrekitReader()
