import pandas as pd

from sbaskit import _core


def with_flare(table, start, metres, seconds):
    risen = ((table.time - pd.Timestamp(start)).dt.total_seconds() / seconds).clip(0, 1)
    factor = _core.obliquity(table.elevation_deg.to_numpy(float))
    return table.assign(slant_delay_m=table.slant_delay_m + metres * risen * factor)
