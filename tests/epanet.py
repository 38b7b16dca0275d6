"""An invented one-tank network, as EPANET's input and as a station file, and EPANET in the place of our physics."""

import math

from epanet_plus import EpanetAPI
from epanet_plus import EpanetConstants as En

# Flow in L/s, head in m, and wire-to-water efficiency in percent.
DATASHEET = [(10, 61.5, 22), (25, 59.5, 46), (40, 56, 63), (55, 51, 73), (70, 44.5, 77), (85, 36.5, 74), (100, 27, 64)]
FLOOR_M, AREA_M2, DEPTH_M = 22.0, 400.0, 5.0
LENGTH_M, BORE_M, ROUGHNESS_M = 3000.0, 0.27, 0.001
PUMPS = ("P1", "P2")


def friction_m(flow_m3s):
    """What an engineer would put in the station file: Darcy and Weisbach, with Swamee and Jain's friction factor."""
    speed = flow_m3s / (math.pi * BORE_M**2 / 4)
    factor = 0.25 / math.log10(ROUGHNESS_M / 3.7 / BORE_M + 5.74 / (speed * BORE_M / 1e-6) ** 0.9) ** 2
    return factor * LENGTH_M / BORE_M * speed**2 / 19.62


def station_file(drives):
    curve = ", ".join(f'{{ flow = "{q} L/s", head = "{h} m", efficiency = "{e}%" }}' for q, h, e in DATASHEET)
    speed = 'speed = { min = "60%", drive_efficiency = "100%" }' if drives else ""
    pumps = "".join(f'[[pumps]]\nname = "{name}"\nmin_run = "15 min"\ncurve = [{curve}]\n{speed}\n' for name in PUMPS)
    return f"""
[station]
name = "One tank"
timezone = "UTC"
action = "fill"
[reservoir]
area = "{AREA_M2} m2"
capacity = "{DEPTH_M} m"
min_level = "20%"
max_level = "90%"
outflow = "30 L/s"
pattern = [{{ hours = ["06:00-21:00"], outflow = "60 L/s" }}]
[main]
static_lift = "{FLOOR_M} m"
friction = "{friction_m(0.07):.2f} m"
friction_at = "70 L/s"
[control]
sample = "15 min"
[tariff]
currency = "EUR"
default_period = "night"
price_per_kwh = {{ night = 0.1, day = 0.25 }}
windows = [{{ period = "day", hours = ["07:00-22:00"] }}]
{pumps}"""


def network(level_m):
    heads = "\n".join(f"Head {q} {h}" for q, h, _ in DATASHEET)
    efficiencies = "\n".join(f"Efficiency {q} {e}" for q, _, e in DATASHEET)
    return f"""
[RESERVOIRS]
Source 0
[JUNCTIONS]
Manifold 0 0
Town 0 0
[TANKS]
Tank {FLOOR_M} {level_m} 0 {DEPTH_M} {math.sqrt(4 * AREA_M2 / math.pi)} 0
[PIPES]
Main Manifold Tank {LENGTH_M} {BORE_M * 1000} {ROUGHNESS_M * 1000}
Supply Tank Town 500 400 0.1
[PUMPS]
P1 Source Manifold HEAD Head
P2 Source Manifold HEAD Head
[CURVES]
{heads}
{efficiencies}
[ENERGY]
Pump P1 Efficiency Efficiency
Pump P2 Efficiency Efficiency
[TIMES]
Duration 240:00
Hydraulic Timestep 0:01
[OPTIONS]
Units LPS
Headloss D-W
Accuracy 0.00001
[END]
"""


class Epanet:
    """What `Plant` needs of its water. It keeps the totals that EPANET reports."""

    fills = True

    def __init__(self, folder, volume_m3):
        (folder / "tank.inp").write_text(network(volume_m3 / AREA_M2))
        self.api = api = EpanetAPI(use_project=True)
        api.createproject()
        api.open(str(folder / "tank.inp"), str(folder / "tank.rpt"), "")
        api.openH()
        api.initH(0)
        self.volume_m3 = volume_m3
        self.pumped_m3 = self.drawn_m3 = self.energy_kwh = 0.0

    def close(self):
        self.api.closeH()
        self.api.close()
        self.api.deleteproject()

    def level_m(self, volume_m3):
        return volume_m3 / AREA_M2

    def advance(self, running, net_inflow_m3s, seconds, speeds=()):
        api = self.api
        pumps, town = [api.getlinkindex(name) for name in PUMPS], api.getnodeindex("Town")
        for pump, on, speed in zip(pumps, running, speeds or running, strict=True):
            api.setlinkvalue(pump, En.EN_SETTING, float(on * speed))
        api.setbasedemand(town, 1, -1000 * net_inflow_m3s)
        api.runH()
        power_kw = sum(api.getlinkvalue(pump, En.EN_ENERGY) for pump in pumps)
        self.pumped_m3 += sum(api.getlinkvalue(pump, En.EN_FLOW) for pump in pumps) / 1000 * seconds
        self.drawn_m3 += api.getnodevalue(town, En.EN_DEMAND) / 1000 * seconds
        self.energy_kwh += power_kw * seconds / 3600
        assert api.nextH() == seconds  # a tank that empties or fills cuts the step short
        self.volume_m3 = api.getnodevalue(api.getnodeindex("Tank"), En.EN_TANKVOLUME)
        return power_kw, net_inflow_m3s
