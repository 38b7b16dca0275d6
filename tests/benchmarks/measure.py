"""Timing, and a report whose failed targets fail the run."""

import statistics
import timeit


class Report:
    def __init__(self):
        self.missed = []

    def check(self, met, text):
        print(f"{'ok  ' if met else 'MISS'} {text}", flush=True)
        self.missed += [] if met else [text]


def seconds(call):
    """The best of seven batches, after a call that compiles."""
    call()
    number = max(1, int(0.03 / timeit.timeit(call, number=1)))
    return min(timeit.repeat(call, number=number, repeat=7)) / number


def side_by_side(first, second):
    """The second's time over the first's, taken in turns so that a busy host slows both."""
    return statistics.median(1 / seconds(first) * seconds(second) for _ in range(7))
