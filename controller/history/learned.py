"""Between what has been learned of the reservoir and what is stored of it."""

from controller.control.learn import wear
from controller.control.learn.reservoir import Knowledge
from controller.control.watch.still import Sensor
from controller.history.schema import SavedEstimate, SavedPattern, SavedReservoir, SavedWear
from controller.model.station import Station


def save(known: Knowledge) -> SavedReservoir:
    flows = known.flows
    estimate, pattern = flows.estimate, flows.pattern
    inflow_variance, covariance, factor_variance = estimate.covariance[3:]
    return SavedReservoir(
        rating=known.rating,
        estimate=SavedEstimate(
            inflow_m3s=estimate.inflow_m3s,
            pump_factor=estimate.pump_factor,
            inflow_variance=inflow_variance,
            covariance=covariance,
            factor_variance=factor_variance,
            noise_m6=estimate.noise_m6,
            updates=estimate.updates,
            slot=flows.slot,
            filed_m3s=flows.filed_m3s,
            metered_m3s=flows.metered_m3s,
        ),
        pattern=SavedPattern(
            offsets_m3s=pattern.offsets_m3s,
            days_seen=pattern.days_seen,
            trend_m3s=pattern.trend_m3s,
            error_m6s2=pattern.error_m6s2,
            excess_m3=flows.excess_m3,
            gathered_s=flows.gathered_s,
        ),
        miss_mean_square_m6=known.misses.mean_square_m6,
        misses_scored=known.misses.scored,
        level_scatter_m3=known.level.scatter_m3,
        level_resolution_m3=known.level.sensor.resolution_m3,
        largest_surge_m3=known.surges.largest_m3,
        wear=tuple(SavedWear(pump, *learned) for pump, learned in wear.remembered(known.wear).items()),
    )


def restore(station: Station, fresh: Knowledge, saved: SavedReservoir) -> Knowledge:
    """Whatever is not stored stays as in `fresh`."""
    estimate, pattern = saved.estimate, saved.pattern
    flows = fresh.flows._replace(
        estimate=fresh.flows.estimate._replace(
            inflow_m3s=estimate.inflow_m3s,
            pump_factor=estimate.pump_factor,
            covariance=(0.0, 0.0, 0.0, estimate.inflow_variance, estimate.covariance, estimate.factor_variance),
            noise_m6=estimate.noise_m6,
            updates=estimate.updates,
        ),
        pattern=fresh.flows.pattern._replace(
            offsets_m3s=pattern.offsets_m3s,
            days_seen=pattern.days_seen,
            trend_m3s=pattern.trend_m3s,
            error_m6s2=pattern.error_m6s2,
        ),
        slot=estimate.slot,
        excess_m3=pattern.excess_m3,
        gathered_s=pattern.gathered_s,
        filed_m3s=estimate.filed_m3s,
        metered_m3s=estimate.metered_m3s,
    )
    return fresh._replace(
        flows=flows,
        rating=saved.rating,
        level=fresh.level._replace(scatter_m3=saved.level_scatter_m3, sensor=Sensor(saved.level_resolution_m3)),
        misses=fresh.misses._replace(mean_square_m6=saved.miss_mean_square_m6, scored=saved.misses_scored),
        surges=fresh.surges._replace(largest_m3=saved.largest_surge_m3),
        wear=wear.recalled(station, {each.pump: (each.flow_factor, each.deviation) for each in saved.wear}),
    )
