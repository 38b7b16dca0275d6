import pytest

from controller.control.poll import Now
from controller.control.state import first_state
from controller.history import memory
from controller.history.downtime import Downtime
from tests.plants import JUNE, station


@pytest.mark.parametrize(("wanted", "rested_s"), [(True, 0), (False, 610)])
def test_a_start_that_was_on_its_way_may_have_come_and_gone_while_it_was_down(wanted, rested_s):
    plant = station("pumps[].min_rest=10 min")
    state = first_state(plant, Now(JUNE, 600.0))
    state = state._replace(motors=tuple(motor._replace(changed_s=0.0, wanted=wanted) for motor in state.motors))
    restored = memory.restore(plant, memory.save(state), Now(JUNE + 10, 0.0), Downtime(10.0, 10.0, 0.0))
    assert [motor.served_s(0.0) for motor in restored.motors] == [rested_s] * 3
