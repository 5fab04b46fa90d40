"""Sorting endpoints in linear time.

A radix sort orders them by the leading bits of their times, and an insertion sort puts right the
few that differ only past those. numpy's own sort is several times slower on some processors.
"""

import numpy as np
from numpy.typing import NDArray

from ictree_core.arrays import Floats, Ranks
from ictree_core.kernels import kernel

Keys = NDArray[np.uint64]
ROW_BITS = 31
"""What is left of a 64-bit key after three digits of 11 bits."""


def sort_ends(times: Floats, rights: Floats) -> tuple[Ranks, Floats, Floats]:
    """Order endpoints so that one that is open at t follows every one that is closed at t.

    Returns that order, and both arrays in it. Large arrays are made here and not in kernels,
    since numpy asks for huge pages.
    """
    order, found = np.empty(len(times), np.uint32), np.empty((2, len(times)))
    keys, spare = found.view(np.uint64)
    digit_bits = min(max(len(times).bit_length() // 3 + 5, 8), 11)
    _pack(times.view(np.uint64), times, rights, 3 * digit_bits, keys)
    _radix_sort(keys, spare, digit_bits, order)
    if _settle(times, rights, order, found[0], found[1]):
        return order, found[0], found[1]
    order = np.lexsort((times != rights, times)).astype(np.uint32)
    return order, times[order], rights[order]


@kernel
def _pack(bits: Keys, times: Floats, rights: Floats, key_bits: int, keys: Keys) -> None:
    """A key is a coarse time, then whether the end is open, then the row.

    Floats that are not negative sort as their bits do. Only the range between the least and the
    greatest is kept, with 0 and infinity just outside it.
    """
    one, infinite = np.uint64(1), np.uint64(0x7FF << 52)
    low, high = infinite, np.uint64(0)
    for i in range(len(bits)):
        inside = np.uint64(0) < bits[i] < infinite
        low, high = min(low, bits[i] if inside else low), max(high, bits[i] if inside else high)
    low, shift = min(low, high), np.uint64(0)
    while (high - low) >> shift > np.uint64((1 << (key_bits - 1)) - 3):
        shift += one
    last = ((high - low) >> shift) + one + one
    for i in range(len(bits)):
        coarse = min(((bits[i] - low) >> shift) + one, last) if times[i] > 0.0 else np.uint64(0)
        key = (coarse << one) | np.uint64(times[i] != rights[i])
        keys[i] = (key << np.uint64(ROW_BITS)) | np.uint64(i)


@kernel
def _radix_sort(keys: Keys, spare: Keys, digit_bits: int, order: Ranks) -> None:
    """Fill `order` with the rows of the sorted keys, in three stable passes."""
    mask, rows = np.uint64((1 << digit_bits) - 1), np.uint64((1 << ROW_BITS) - 1)
    low = np.uint64(ROW_BITS)
    middle, high = low + np.uint64(digit_bits), low + np.uint64(2 * digit_bits)
    places = np.zeros((3, 1 << digit_bits), np.uint32)
    for key in keys:
        places[0, (key >> low) & mask] += 1
        places[1, (key >> middle) & mask] += 1
        places[2, key >> high] += 1
    for digit in range(3):
        start = 0
        for value in range(1 << digit_bits):
            places[digit, value], start = start, start + places[digit, value]
    for key in keys:
        spare[places[0, (key >> low) & mask]] = key
        places[0, (key >> low) & mask] += 1
    for key in spare:
        keys[places[1, (key >> middle) & mask]] = key
        places[1, (key >> middle) & mask] += 1
    for key in keys:
        order[places[2, key >> high]] = key & rows
        places[2, key >> high] += 1


@kernel
def _settle(times: Floats, rights: Floats, order: Ranks, t: Floats, r: Floats) -> bool:
    """Finish `order`, and fill `t` and `r` in it. False if that would take long."""
    for i in range(len(order)):
        t[i], r[i] = times[order[i]], rights[order[i]]
    moves = 4 * len(order)
    for i in range(1, len(order)):
        while i > 0 and (t[i] < t[i - 1] or (t[i] == t[i - 1] and r[i] == t[i] < r[i - 1])):
            t[i - 1], t[i] = t[i], t[i - 1]
            r[i - 1], r[i] = r[i], r[i - 1]
            order[i - 1], order[i] = order[i], order[i - 1]
            i -= 1
            moves -= 1
        if moves < 0:
            return False
    return True


@kernel
def reorder(values: Floats, order: Ranks, found: Floats) -> None:
    """`values[:, order]`, into `found`."""
    for feature in range(len(values)):
        column, into = values[feature], found[feature]
        for i in range(len(order)):
            into[i] = column[order[i]]
