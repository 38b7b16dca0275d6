"""Lengths of time, as people say them."""


def duration(seconds: float) -> str:
    """Such as "45 min", "3 h 20 min" or "2 d 4 h". It is rounded down, so it never promises too much."""
    hours, minutes = divmod(int(seconds // 60), 60)
    days, hours = divmod(hours, 24)
    if days:
        return f"{days} d {hours} h"
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
