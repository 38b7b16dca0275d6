"""What a start is worth."""

import numpy as np
import pytest

from controller.control.plan.starts import start_cost
from tests.stations import build


def test_a_start_is_priced_from_the_pump_and_the_tariff_unless_it_is_stated():
    assert start_cost(build(), np.array([0.3, 0.3])) == pytest.approx(20 * 0.3 / 12)
    assert start_cost(build(), np.array([-0.3, 0.3])) == pytest.approx(20 * 0.6 / 12)
    assert start_cost(build("control.start_cost=0"), np.array([0.3])) == 0
