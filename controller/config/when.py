"""Hours, days and months, as places in a timetable."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.config.fields import MONTHS, WEEKDAYS
from controller.config.keys.section import When


def selection(when: When) -> Any:
    """An index into a timetable."""
    return np.ix_(when.months, when.days, when.hours)


def describe_clash(clash: NDArray[np.bool_]) -> str:
    month, day, minute = np.argwhere(clash)[0]
    return f"at {minute // 60:02}:{minute % 60:02} on {WEEKDAYS[day].title()}s in {MONTHS[month].title()}"
