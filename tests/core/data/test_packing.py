"""Queued rows are compact, and come back to the last bit with their study design."""

import numpy as np
import pytest

from ictree_core.data import DataReport, Dataset, Feature, pack, unpack
from ictree_core.outcome import ARRAYS, Outcome


def dataset(outcome, values):
    features = tuple(Feature(f"x{index}", "numeric") for index in range(len(values)))
    return Dataset(outcome, values, features, DataReport(len(outcome), 0, 0, len(outcome), 0))


@pytest.mark.parametrize("rows", [1, 999, 1000, 140_000])
def test_every_member_of_the_outcome_and_every_bit_comes_back(rows):
    random = np.random.default_rng(rows)
    odd = np.array([np.nan, -0.0, 0.0, np.inf, 5e-324])
    pools = [odd, *(random.normal(size=count) for count in (1, 256, 257, 2**16, 2**16 + 1, rows))]
    values = np.array([random.permutation(np.resize(pool, rows)) for pool in pools])
    arrays = {name: random.random(rows).round(2) for name in ARRAYS}
    arrays |= {"subject": np.arange(rows) + 2**53, "cluster": np.arange(rows) % 7}
    back = unpack(pack(dataset(Outcome.from_arrays(arrays, "sampling"), values)))
    assert back.values.tobytes() == values.tobytes()
    assert back.intervals.weight_kind == "sampling"
    assert {name: (a.dtype, a.tobytes()) for name, a in back.intervals.arrays().items()} == {
        name: (a.dtype, a.tobytes()) for name, a in arrays.items()
    }


def test_a_digit_takes_one_byte():
    digits = np.random.default_rng(0).integers(10, size=(27, 10_000)).astype(float)
    packed = pack(dataset(Outcome(*digits[:3]), digits[3:]))
    assert len(packed) < 1.02 * digits.size
