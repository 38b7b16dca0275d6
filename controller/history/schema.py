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


class SavedReservoir(NamedTuple):
    rating: tuple[float, ...]  # the pumps, flows and shape against which the rest was learned
    estimate: SavedEstimate
    pattern: SavedPattern
    miss_mean_square_m6: float
    misses_scored: int
    level_scatter_m3: float
    level_resolution_m3: float


class SavedMeter(NamedTuple):
    month_start_s: float = 0.0
    month_end_s: float = 0.0
    peak_kw: float = 0.0
    window_end_s: float = 0.0
    window_kws: float = 0.0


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


class SavedStep(NamedTuple):
    """With its row's level and running signals, enough for any release to plan a sample again."""

    before: SavedState
    seconds: float  # since then
    available: tuple[bool | None, ...]
    shadow: bool
