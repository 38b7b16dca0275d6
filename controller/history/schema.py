"""What must survive a restart, as it is stored in format 2.

These are not the step's values, which may change freely: `memory.py` converts. Fields are stored by name. A release may
add one with a default; anything else needs a new format, and a reader for this one. Times on the steady clock are kept
as ages, since that clock means nothing to the next run.
"""

from typing import Literal, NamedTuple


class Uptime(NamedTuple):
    """The host's own count of time, which nobody sets."""

    boot: str
    seconds: float


class SavedMotor(NamedTuple):
    name: str
    running: bool
    available: bool
    run_s: float  # in all
    changed_age_s: float | None  # since it was seen to start or stop
    start_ages_s: tuple[float, ...]
    fault: Literal["", "failed", "stuck"]
    retry_in_s: float
    unseen_stop_age_s: float | None = None
    starting: bool = False  # it was wanted, and had yet to be seen running


class SavedEstimate(NamedTuple):
    inflow_m3s: float
    pump_factor: float
    inflow_variance: float
    covariance: float
    factor_variance: float
    noise_m6: float
    updates: int
    # What the inflow was last compared with:
    slot: int
    filed_m3s: float
    metered_m3s: float | None


class SavedPattern(NamedTuple):
    offsets_m3s: tuple[float, ...]
    days_seen: tuple[int, ...]
    trend_m3s: float
    error_m6s2: float
    # The hour that was being gathered:
    excess_m3: float
    gathered_s: float


class SavedWear(NamedTuple):
    pump: str
    flow_factor: float
    deviation: float


class SavedReservoir(NamedTuple):
    rating: tuple[float, ...]  # the pumps, flows and shape against which the rest was learned
    estimate: SavedEstimate
    pattern: SavedPattern
    miss_mean_square_m6: float
    misses_scored: int
    level_scatter_m3: float
    level_resolution_m3: float
    largest_surge_m3: float = 0.0
    wear: tuple[SavedWear, ...] = ()


class SavedPeak(NamedTuple):
    gauge: str  # a digest of the windows that it was measured in
    name: str
    month: int  # from January of the year 0
    kw: float


class SavedWindow(NamedTuple):
    gauge: str
    end_s: float
    kws: float


class SavedHour(NamedTuple):
    mean_kw: float = 0.0
    low_kw: float = 0.0
    high_kw: float = 0.0
    days: int = 0


class SavedSite(NamedTuple):
    hours: tuple[SavedHour, ...] = ()
    # The hour that was being gathered:
    steady_kw: float = 0.0
    slot: int = -1
    gathered_s: float = 0.0
    gathered: SavedHour = SavedHour()


class SavedMeter(NamedTuple):
    peaks: tuple[SavedPeak, ...] = ()
    windows: tuple[SavedWindow, ...] = ()
    month: int = 0
    month_kwh: float = 0.0
    site: SavedSite = SavedSite()
    # From format 1, whose one peak belongs to whichever charge the station file has:
    single_peak_month_s: float = 0.0
    single_peak_kw: float = 0.0


class SavedUse(NamedTuple):
    name: str
    rates: int
    is_event: bool
    kwh: float
    cost: float
    market_cost: float
    worth: float


class SavedUsage(NamedTuple):
    bought: tuple[SavedUse, ...]
    sold_kwh: float
    earned: float
    netting: tuple[SavedUse, ...]
    netting_end_s: float


class SavedCosts(NamedTuple):
    start_s: float
    end_s: float
    energy: float
    level_control: float


class SavedLedger(NamedTuple):
    today: SavedCosts
    month: SavedCosts
    # Level control, on its imagined reservoir:
    volume_m3: float | None
    pumps_on: int
    meter: SavedMeter
    # Format 1 kept only the month's totals:
    usage: SavedUsage | None = None
    imagined_usage: SavedUsage | None = None


class SavedTally(NamedTuple):
    """What control would have saved, in shadow mode."""

    since_utc_s: float
    ledger: SavedLedger
    earlier: float
    ahead_m3: float
    pumped_m3: float
    pumping_cost: float


class SavedAlarm(NamedTuple):
    code: str
    subject: str
    detail: str
    raised_utc_s: float


class SavedState(NamedTuple):
    utc_s: float
    motors: tuple[SavedMotor, ...]
    motors_seen_age_s: float
    reservoir: SavedReservoir
    meter: SavedMeter
    alarms: tuple[SavedAlarm, ...]
    period_end_utc_s: float  # of the shrinking horizon
    level_overrules: bool = False


class SavedCommands(NamedTuple):
    """The command tags that may have been left true."""

    endpoint: str = ""
    tags: tuple[str, ...] = ()


class Memory(NamedTuple):
    """What a restart carries on from."""

    state: SavedState
    ledger: SavedLedger
    uptime: Uptime | None = None
    commands: SavedCommands = SavedCommands()
    tally: SavedTally | None = None


class SavedStep(NamedTuple):
    """With its row's level and running signals, enough for any release to plan a sample again."""

    before: SavedState
    seconds: float  # since then
    available: tuple[bool | None, ...]
    shadow: bool
