"""The loop closed on physics that nobody here wrote."""

from contextlib import closing

import pytest

from tests.epanet import Epanet, station_file
from tests.plants import JUNE, station
from tests.scenario import Scenario


@pytest.mark.parametrize("drives", [False, True])
def test_on_epanet_the_band_holds_and_the_energy_agrees(tmp_path, drives):
    (tmp_path / "station.toml").write_text(station_file(drives))
    loop = Scenario(plant=station(path=tmp_path / "station.toml"), volume=1000.0, start=JUNE)
    plant, ours, speeds = loop.plant, loop.plant.water, set()
    model_kwh = simulator_kwh = model_m3 = 0.0
    with closing(Epanet(tmp_path, 1000.0)) as epanet:
        plant.water = epanet
        for _ in range(1440):
            before_m3 = epanet.volume_m3
            loop.run(1)
            flow_m3s, power_kw = loop.station.pumps.duty(plant.running, before_m3, plant.speeds)
            model_m3, model_kwh = model_m3 + 60 * flow_m3s, model_kwh + power_kw / 60
            simulator_kwh += ours.duty(plant.running, before_m3, plant.speeds)[1] / 60
            speeds.update(plant.speeds)

    loop.ends_well()
    assert (model_kwh, simulator_kwh) == pytest.approx((epanet.energy_kwh,) * 2, rel=0.01)
    assert model_m3 == pytest.approx(epanet.pumped_m3, rel=0.01)
    # EPANET goes on drawing from an empty tank without a warning.
    assert epanet.drawn_m3 == pytest.approx(3.6 * (15 * 60 + 9 * 30))
    assert epanet.volume_m3 - 1000 == pytest.approx(epanet.pumped_m3 - epanet.drawn_m3, abs=1.0)
    assert any(0 < speed < 0.85 for speed in speeds) == drives
