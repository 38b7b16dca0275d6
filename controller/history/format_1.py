"""Read the documents of format 1, which held the step's own values as release 0.1.0 had them."""

from typing import Any

from controller.history import schema

Document = dict[str, Any]

_NEVER_S = -1e12


def memory(document: Document) -> schema.Memory:
    ledger = document["ledger"]
    return schema.Memory(
        state=_state(document["state"]),
        ledger=schema.SavedLedger(
            today=schema.SavedCosts(**ledger["today"]),
            month=schema.SavedCosts(**ledger["month"]),
            volume_m3=ledger["volume_m3"],
            pumps_on=ledger["pumps_on"],
            meter=_meter(ledger["demand"]),
        ),
    )


def step(document: Document) -> schema.SavedStep:
    return schema.SavedStep(
        before=_state(document["state"]),
        seconds=document["now"]["steady_s"] - document["state"]["now"]["steady_s"],
        available=tuple(document["readings"]["available"]),
        shadow=document["shadow"],
    )


def _state(state: Document) -> schema.SavedState:
    return schema.SavedState(
        utc_s=state["now"]["utc_s"],
        motors=tuple(_motor(motor, state["now"]["steady_s"]) for motor in state["motors"]),
        motors_seen_age_s=0.0,
        reservoir=_reservoir(state),
        meter=_meter(state["demand"]),
        alarms=tuple(
            schema.SavedAlarm(entry["code"], entry["subject"], entry["detail"], entry["raised_utc_s"])
            for entry in state["alarms"]
            if entry["raised_utc_s"] is not None
        ),
        period_end_utc_s=state["planning"]["period_end_utc_s"],
    )


def _motor(motor: Document, now_s: float) -> schema.SavedMotor:
    age_s = now_s - motor["changed_s"]
    return schema.SavedMotor(
        name=motor["name"],
        running=motor["running"],
        available=motor["available"],
        run_s=motor["run_s"] + (age_s if motor["running"] else 0.0),
        changed_age_s=None if motor["changed_s"] <= _NEVER_S else age_s,
        start_ages_s=tuple(now_s - start_s for start_s in motor["starts_s"]),
        fault=motor["fault"],
        retry_in_s=max(motor["retry_s"] - now_s, 0.0),
    )


def _reservoir(state: Document) -> schema.SavedReservoir:
    flows = state["flows"]
    estimate, pattern = flows["estimate"], flows["pattern"]
    inflow_variance, covariance, factor_variance = estimate["covariance"][3:]
    return schema.SavedReservoir(
        rating=tuple(state["rating"]),
        estimate=schema.SavedEstimate(
            inflow_m3s=estimate["inflow_m3s"],
            pump_factor=estimate["pump_factor"],
            inflow_variance=inflow_variance,
            covariance=covariance,
            factor_variance=factor_variance,
            noise_m6=estimate["noise_m6"],
            updates=estimate["updates"],
            slot=flows["slot"],
            filed_m3s=flows["filed_m3s"],
            metered_m3s=flows["metered_m3s"],
        ),
        pattern=schema.SavedPattern(
            offsets_m3s=tuple(pattern["offsets_m3s"]),
            days_seen=tuple(pattern["days_seen"]),
            trend_m3s=pattern["trend_m3s"],
            error_m6s2=pattern["error_m6s2"],
            excess_m3=flows["excess_m3"],
            gathered_s=flows["gathered_s"],
        ),
        miss_mean_square_m6=state["misses"]["mean_square_m6"],
        misses_scored=state["misses"]["scored"],
        level_scatter_m3=state["level"]["scatter_m3"],
        level_resolution_m3=state["level"]["resolution_m3"],
    )


def _meter(demand: Document) -> schema.SavedMeter:
    return schema.SavedMeter(single_peak_month_s=demand["month_start_s"], single_peak_kw=demand["peak_kw"])
