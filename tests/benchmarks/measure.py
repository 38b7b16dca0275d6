"""Timing, and a report whose failed targets fail the run."""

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
