"""All that the bill depends on survives a restart."""

import numpy as np
import pytest

from controller.control.explain.ledger import statement
from controller.control.learn.meter import peaks_of
from controller.model.steps import Steps
from plant_sim.plant.plant import Truth
from tests.plants import DAY, HOUR, JUNE
from tests.rig import rig

JULY = JUNE + 30 * DAY
TARIFF = (
    'tariff.demand_charges=[{name="Month", price_per_kw=3, window="15 min"}, '
    '{name="Year", price_per_kva=90, power_factor=0.9, window="60 min", peak_lasts="year"}]',
    "tariff.seasons[].tiers=[{above_kwh=100, price_per_kwh=0.3}]",
    "tariff.export_price_per_kwh=0.02",
    "plc.tags.site_power=s=Site.Power",
)


async def count_into_july(r, monkeypatch):
    """The site draws 400 kW in June, and then generates for a while."""
    load = Steps(JULY + HOUR * np.array([-2.0, 0.0, 0.5, 9.0]), np.array([400.0, -1000.0, 80.0]))
    r.plant.truth = Truth(site_load=load)
    r.wire_directly(monkeypatch)
    return (await r.polls(130)).snapshot


def bill(snapshot):
    return statement(snapshot.station, snapshot.ledger, snapshot.state.meter, snapshot.state.now.utc_s)


@pytest.mark.slow
async def test_peaks_open_windows_the_sites_pattern_and_every_line_of_the_bill_are_kept(tmp_path, monkeypatch):
    async with rig(tmp_path, *TARIFF, start=JULY - HOUR) as r:
        before = await count_into_july(r, monkeypatch)
        await r.stop_daemon()
        after = (await r.polls(1)).snapshot
    old, new = before.state.meter, after.state.meter
    assert len(old.peaks) == 4 and all(window.kws for window in old.windows) and old.month_kwh and old.site.hours
    assert (new.peaks, new.windows, new.month_kwh) == (old.peaks, old.windows, old.month_kwh)
    assert (new.site.hours, new.site.gathered_s) == (old.site.hours, old.site.gathered_s)
    assert {line.kind for line in bill(before).lines} == {"energy", "export", "demand"}
    assert bill(after).lines == bill(before).lines and bill(after).saving == pytest.approx(bill(before).saving)


async def test_a_peak_follows_its_charge_through_an_edit_made_while_stopped(tmp_path, monkeypatch):
    async with rig(tmp_path, *TARIFF, start=JULY - HOUR) as r:
        before = await count_into_july(r, monkeypatch)
        await r.stop_daemon()
        r.settings += ["tariff.demand_charges[0].name=Renamed", "tariff.demand_charges[1].window=30 min"]
        after = (await r.polls(1)).snapshot
    old, new = ([peaks_of(s.station, s.state.meter, c) for c in s.station.tariff.charges] for s in (before, after))
    assert new == old and max(old[1].values()) >= 400
