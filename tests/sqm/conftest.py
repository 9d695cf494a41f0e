import pandas as pd
import pytest

import sbaskit
from sbaskit.base.running import Log
from sbaskit.simulate.correlators import Network


@pytest.fixture(scope="session")
def simulate():
    def samples(receivers=6, seconds=1800, **options):
        chosen = sbaskit.SqmSimulationOptions(receivers=receivers, hours=seconds / 3600, **options)
        return pd.concat(Network(chosen).chunks(Log()), ignore_index=True)

    return samples


@pytest.fixture(scope="session")
def thresholds(simulate):
    return sbaskit.calibrate_signals(simulate(seconds=7200))
