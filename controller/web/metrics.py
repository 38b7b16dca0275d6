"""The status in Prometheus's text format."""

from collections.abc import Iterator
from typing import Any

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from controller.control.alarms import ALARMS

_GAUGES = {  # metric: (key of the status, help)
    "connected": ("connected", "1 while the PLC answers"),
    "poll_age_seconds": ("age_s", "Time since the control loop last finished a poll"),
    "stalled": ("stale", "1 if the control loop has been silent for longer than the PLC waits"),
    "level_meters": ("level_m", "The level; absent while it is not trusted"),
    "volume_cubic_meters": ("volume_m3", "The volume; absent while the level is not trusted"),
    "min_volume_cubic_meters": ("min_volume_m3", "The lower limit in force"),
    "max_volume_cubic_meters": ("max_volume_m3", "The upper limit in force"),
    "margin_cubic_meters": ("margin_m3", "The distance kept from the limits"),
    "reserve_cubic_meters": ("reserve_m3", "The room kept free for what no forecast sees"),
    "lasts_without_power_seconds": ("lasts_without_power_s", "Until it would leave the band; absent if over a week"),
    "net_inflow_cubic_meters_per_hour": ("net_inflow_m3h", "The estimated net inflow"),
    "pump_flow_ratio": ("pump_flow_factor", "The pumps' estimated flow over their rated flow"),
    "price_per_kwh": ("price_per_kwh", "The price now, in the tariff's currency"),
    "cost_today": ("cost_today", "Today's energy cost"),
    "cost_month": ("cost_month", "This month's bill so far"),
    "saving_month": ("saving_month", "This month's estimated saving over level control"),
    "peak_kilowatts": ("peak_kw", "This month's highest demand"),
    "power_limit_kilowatts": ("power_limit_kw", "What SCADA allows the pumps; absent if it sets no limit"),
}
_PUMP_GAUGES = {
    "running": ("running", "1 while it turns"),
    "available": ("available", "1 if in auto"),
    "hours": ("hours", "Hours run"),
    "speed_ratio": ("speed", "A running drive's speed over its rated speed"),
    "own_flow_ratio": ("flow_factor", "Its estimated flow over its rated flow; absent until learned"),
    "kwh_per_cubic_meter": ("kwh_per_m3", "As it runs now, or else alone"),
}


class _Status(Collector):
    def __init__(self, status: dict[str, Any]) -> None:
        self.status = status

    def collect(self) -> Iterator[GaugeMetricFamily]:
        status = self.status
        for name, (key, text) in _GAUGES.items():
            yield self._gauge(name, text, "", {"": status[key]})
        yield self._gauge("in_control", "1 while the daemon commands the pumps", "", {"": status["mode"] == "mpc"})
        yield self._gauge("shadow", "1 if it runs with --shadow", "", {"": status["mode"] == "shadow"})
        would = status["would_have_saved"]
        yield self._gauge("would_have_saved", "In shadow mode, since it began", "", {"": would and would["amount"]})
        for name, (key, text) in _PUMP_GAUGES.items():
            yield self._gauge(f"pump_{name}", text, "pump", {pump["name"]: pump[key] for pump in status["pumps"]})
        raised = [alarm["alarm"] for alarm in status["alarms"]]
        yield self._gauge("alarm", "How many of each alarm are raised", "alarm", {c: raised.count(c) for c in ALARMS})

    def _gauge(self, name: str, text: str, label: str, values: dict[str, Any]) -> GaugeMetricFamily:
        family = GaugeMetricFamily(f"pump_mpc_{name}", text, labels=["station", label] if label else ["station"])
        for key, value in values.items():
            if value is not None:
                family.add_metric([self.status["station"], key], float(value))
        return family


def render_metrics(status: dict[str, Any]) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Status(status))
    return generate_latest(registry)
