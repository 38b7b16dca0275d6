"""What a plan starts from, and the stages that it is made of."""

import math
from dataclasses import dataclass, field

from controller.control.learn.forecast import Flows
from controller.control.learn.margin import Margin
from controller.control.learn.meter import Meter
from controller.control.learn.wear import Wear
from controller.control.plan.demand import Caps, Costs
from controller.control.plan.locks import Lock
from controller.solver.problem import Floats


@dataclass(frozen=True, slots=True)
class Situation:
    start_s: float
    end_s: float
    stage_s: float
    volume_m3: float
    flows: Flows
    margin: Margin
    reserve_m3: float
    locks: list[Lock]
    caps: Caps
    meter: Meter
    power_limit_kw: float | None = None  # SCADA's
    testing_level: bool = False  # a pump should run now, to show whether a still level is frozen
    speeds: tuple[float | None, ...] = ()  # wanted of each pump's drive
    wear: Wear = field(default_factory=Wear)
    hold_kw: float = math.inf  # the most that the first stage may draw, while the flow is only a guess


@dataclass(frozen=True, slots=True)
class Stages:
    """What is expected in each stage, whatever the pumps do."""

    edges_s: Floats  # [stage + 1]
    price_per_kwh: Floats
    inflow_m3s: Floats
    low_m3: Floats  # the true limits at the end of each stage
    high_m3: Floats
    costs: Costs
