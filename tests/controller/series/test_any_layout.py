import random

import numpy as np

from controller.errors import InputError
from tests.controller.series.layouts import write
from tests.controller.series.reading import series


def outcome(seed):
    file = write(random.Random(seed))
    try:
        steps = series(file.data, file.currency, file.zone, **file.settings).steps
    except InputError:
        return "refused"
    values = steps.values * (1 if file.currency else 3600)
    return "right" if steps.edges.tolist() == file.edges and np.allclose(values, file.values) else "wrong"


def test_a_series_in_any_layout_is_read_as_that_series_or_refused():
    outcomes = [outcome(seed) for seed in range(400)]
    assert [seed for seed, result in enumerate(outcomes) if result == "wrong"] == []
    assert outcomes.count("right") > 200  # some layouts are ambiguous on purpose, but refusing all would not do


def test_a_damaged_file_ends_in_a_series_or_a_message_and_never_a_traceback():
    refused = 0
    for seed in range(200):
        rng = random.Random(seed)
        file = write(rng)
        data = bytearray(file.data)
        for _ in range(rng.randrange(1, 4)):
            at = rng.randrange(min(len(data), rng.choice([150, 10_000])))
            data[at : at + rng.choice([0, 1, 30])] = rng.choice([b"", b"\n", b",", b'"', b"9", b"-", b" ", b"\xff"])
        try:
            steps = series(bytes(data), file.currency, file.zone, **file.settings).steps
        except InputError:
            refused += 1
        else:
            assert np.isfinite(steps.values).all() and (np.diff(steps.edges) > 0).all(), seed
    assert 0 < refused < 200
