"""What may have become of the motors while the daemon could not see them, and the PLC ran its own level control."""

from controller.model.station import Station

_FASTER = 2.0  # the inflow meanwhile may have been this many times the estimate


def latest_stop_s(station: Station, urgency: float | None, inflow_m3s: float, now_s: float) -> float:
    """The latest at which level control can have stopped a pump.

    It stops one only at a stop set point, and the level has needed time to come from there. So near those set points a
    whole rest is served again, which does no harm; and near the limit, where it would, none is.
    """
    if urgency is None:
        return now_s
    reservoir = station.reservoir
    stops = [station.urgency(reservoir.min_m3 + point.stop * reservoir.band_m3) for point in station.set_points]
    travelled_m3 = max(urgency - max(stops), 0.0) * reservoir.band_m3
    return now_s - travelled_m3 / (_FASTER * max(abs(inflow_m3s), station.flow_scale_m3s))
