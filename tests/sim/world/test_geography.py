"""Which zones are neighbours."""

import numpy as np
import pandas as pd
import pytest

from sim.world.geometry.geography import Geography
from tests.sim.support import town


@pytest.mark.parametrize(
    ("layout", "degrees"),
    [
        ({"kind": "hex", "rings": 0}, {0: 1}),
        ({"kind": "hex", "rings": 2}, {3: 6, 4: 6, 6: 7}),
        ({"kind": "grid", "rows": 3, "columns": 4}, {2: 4, 3: 6, 4: 2}),
        ({"kind": "grid", "rows": 1, "columns": 4}, {1: 2, 2: 2}),
    ],
)
def test_layouts_have_the_right_neighbours(layout, degrees):
    geography = town({"network.zones": layout}).network.zones.build(None)
    assert (
        pd.Series(len(geography.neighbours(zone)) for zone in range(len(geography))).value_counts().to_dict() == degrees
    )


def test_sites_at_one_position_are_neighbours():
    geography = Geography(tuple("abc"), np.array([[0.0, 0], [0, 0], [9, 0]]))
    assert [geography.neighbours(zone) for zone in range(3)] == [[1, 2], [0], [0]]
