"""A level that stands still: is it true, or is the transmitter frozen?

With every pump off it may be true, since nothing may be flowing. It is believed for as long as the worst case has room,
and then a pump is started to see. Under a running pump it may be true only while the pump and the load are in balance.
And a reading that trembled at every poll does not stop trembling just because the flow has stopped.

Flows and volumes here are positive towards the limit that the pumps hold off, except the pumps' own flow.
"""

from typing import NamedTuple

from controller.model.station import Station

# How far the level must be owed a move before its stillness means anything, as shares of the band.
_LEAST_SHARE, _MOST_SHARE = 0.01, 0.1
_STEPS_OWED = 3.0  # of the sensor's resolution: one may be under way, and the estimate may be out by half
_LOAD_ERROR = 0.3  # of the load: a pump this near to it may really be in balance
_WORST_LOAD, _LEAST_LOAD = 1.3, 0.1  # times the expected load, and times the station's typical flow
_TEST_AT, _GIVE_UP_AT = 0.5, 0.85  # the share of its room that the worst case has used
_QUIET_S = 3000.0  # learn from it before the filter's record would have a gap
_LEAST_TREMOR, _TREMOR_GRAINS = 1e-4, 3.0  # of the band, and of the finest seen: rounding alone makes one grain
_TREMOR_WEIGHT, _TREMBLING = 0.1, 0.6  # it remembers about ten polls, and most of them must have trembled


class Expected(NamedTuple):
    """What the model says is flowing now."""

    pumps_m3s: float
    usual_m3s: float  # the load at this hour of an ordinary day
    surprise_m3s: float  # how far the estimate is above that


class Sensor(NamedTuple):
    """What has been seen of the transmitter."""

    resolution_m3: float = 0.0  # its smallest change
    change_m3: float = 0.0  # its last change
    grain_m3: float = 0.0  # the smallest difference between two changes in a row
    tremor: float = 0.0  # the share of recent polls at which that difference was noise


class Stillness(NamedTuple):
    """Since the reading last changed."""

    polls: int = 0
    seconds: float = 0.0
    surprise_m3s: float = 0.0  # as it was at the start, since a frozen level would teach it away
    pumped_m3: float = 0.0
    expected_m3: float = 0.0  # the move that the model expects
    certain_m3: float = 0.0  # the part of it, under running pumps, that no likely error in the load explains
    uneven_m3: float = 0.0  # the move that changing the pumps should have made, whatever the load
    worst_m3: float = 0.0
    quiet: bool = False  # it is believed that nothing flows
    testing_s: float = 0.0  # for how long a start has been called for
    frozen: bool = False


def moved(station: Station, sensor: Sensor, still: Stillness, change_m3: float) -> Sensor:
    """The reading has changed by this much, which ends `still`."""
    band_m3, bend_m3 = station.reservoir.band_m3, abs(change_m3 - sensor.change_m3)
    trembled = bend_m3 > max(_LEAST_TREMOR * band_m3, _TREMOR_GRAINS * sensor.grain_m3)
    rounding = bend_m3 < 1e-6 * band_m3
    return Sensor(
        resolution_m3=min(sensor.resolution_m3 or abs(change_m3), abs(change_m3)),
        change_m3=change_m3,
        grain_m3=sensor.grain_m3 if rounding else min(sensor.grain_m3 or bend_m3, bend_m3),
        tremor=sensor.tremor * (1 - _TREMOR_WEIGHT) ** (still.polls + 1) + _TREMOR_WEIGHT * trembled,
    )


def extend(
    station: Station, still: Stillness, expected: Expected, seconds: float, volume_m3: float, sensor: Sensor
) -> Stillness:
    """The reading has stayed the same for these seconds too."""
    if still.frozen:
        return still
    still = _count(station, still, expected, seconds)
    band_m3, idle = station.reservoir.band_m3, expected.pumps_m3s == 0
    room_m3 = (1 - station.urgency(volume_m3)) * band_m3
    room_ahead_m3 = room_m3 if still.expected_m3 > 0 else band_m3 - room_m3
    enough_m3 = _enough_m3(band_m3, sensor.resolution_m3, room_ahead_m3)
    unexpected = still.polls > 2 and abs(still.expected_m3) > enough_m3

    frozen = still.polls > 2 and max(abs(still.certain_m3), abs(still.uneven_m3)) > enough_m3
    frozen |= unexpected and sensor.tremor > _TREMBLING
    if not idle:
        frozen |= unexpected and _WORST_LOAD * abs(still.expected_m3) > _TEST_AT * room_ahead_m3
        return still._replace(quiet=False, frozen=frozen)
    doubted = still.polls > 2 and still.worst_m3 > max(enough_m3, _TEST_AT * room_m3)
    # No pump could be started to settle it, so it is not safe to believe any longer.
    frozen |= still.testing_s > station.control.response_s and still.worst_m3 > _GIVE_UP_AT * room_m3
    return still._replace(
        quiet=unexpected or still.seconds > _QUIET_S,
        testing_s=still.testing_s + seconds if doubted else 0.0,
        frozen=frozen,
    )


def _count(station: Station, still: Stillness, expected: Expected, seconds: float) -> Stillness:
    surprise_m3s = still.surprise_m3s if still.polls else expected.surprise_m3s
    load_m3s, pumps_m3s = expected.usual_m3s + surprise_m3s, expected.pumps_m3s
    net_m3s = load_m3s - pumps_m3s
    error_m3s = _LOAD_ERROR * max(abs(load_m3s), station.flow_scale_m3s)
    certain_m3s = net_m3s - min(max(net_m3s, -error_m3s), error_m3s) if pumps_m3s else 0.0
    # Had it truly stood still so far, the load would equal the pumps' mean flow.
    balanced_m3s = (still.pumped_m3 + pumps_m3s * seconds) / max(still.seconds + seconds, 1e-9)
    worst_m3s = _WORST_LOAD * max(load_m3s, expected.usual_m3s, _LEAST_LOAD * station.flow_scale_m3s)
    return still._replace(
        polls=still.polls + 1,
        seconds=still.seconds + seconds,
        surprise_m3s=surprise_m3s,
        pumped_m3=still.pumped_m3 + pumps_m3s * seconds,
        expected_m3=still.expected_m3 + net_m3s * seconds,
        certain_m3=still.certain_m3 + certain_m3s * seconds,
        uneven_m3=still.uneven_m3 + (balanced_m3s - pumps_m3s) * seconds / 2,  # halved: the load may change too
        worst_m3=still.worst_m3 + (worst_m3s - pumps_m3s) * seconds,
    )


def _enough_m3(band_m3: float, resolution_m3: float, room_m3: float) -> float:
    """The move that even this sensor must show. Until it has moved once, it may be as coarse as the room allows."""
    if not resolution_m3:
        return min(max(_TEST_AT * room_m3, 2 * _LEAST_SHARE * band_m3), _MOST_SHARE * band_m3)
    steps_m3 = min(max(_STEPS_OWED * resolution_m3, _LEAST_SHARE * band_m3), _MOST_SHARE * band_m3)
    return max(steps_m3, min(2 * resolution_m3, 2 * _MOST_SHARE * band_m3))
