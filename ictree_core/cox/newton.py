"""Newton's equations for the coefficients and the baseline's distinct levels together.

Exact times bring as many levels as rows, so the Hessian is never formed. Its baseline part is a
network of springs, one a row, and is solved by conjugate gradients in O(n) a step.
"""

from typing import NamedTuple

import numpy as np

from ictree_core.arrays import Floats, Ints
from ictree_core.cox.likelihood import Derivatives, Rows
from ictree_core.kernels import kernel

LEAST_CURVATURE = 1e-14
"""Keeps a level solvable when its rows are all but certain of their intervals."""
MAX_STEPS = 1000


class Network(NamedTuple):
    """Minus the Hessian, in the levels. The outer two are infinite, and have no springs."""

    low: Ints
    high: Ints
    spring: Floats
    ground: Floats
    cross: Floats
    """Levels by terms."""


class Chain(NamedTuple):
    """A factorised network in which only neighbours are joined."""

    carry: Floats
    inverse_pivot: Floats


def solve_newton(
    rows: Rows, slopes: Derivatives, level_of: Ints, ridge: float, target: Floats, tolerance: float
) -> Floats:
    """The move of the levels, then of the coefficients, that Newton's method makes of `target`."""
    block = (rows.design.T * (slopes.at_first + slopes.at_stop)) @ rows.design
    # The last digits keep the block regular when one row outweighs all the others.
    block.flat[:: len(block) + 1] += ridge + 1e-13 * block.diagonal()
    inverse = np.asarray(np.linalg.inv(block), np.float64)
    network = _assemble(rows, slopes, level_of)
    return _conjugate_gradients(network, block, inverse, target, tolerance)


@kernel
def _assemble(rows: Rows, slopes: Derivatives, level_of: Ints) -> Network:
    n, terms = rows.design.shape
    levels = level_of[-1] + 1
    low, high, spring = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n)
    ground, cross = np.zeros(levels), np.zeros((levels, terms))
    ground += LEAST_CURVATURE
    count = 0
    for i in range(n):
        a, b = level_of[rows.first[i]], level_of[rows.stop[i]]
        at_first, at_stop = slopes.at_first[i], slopes.at_stop[i]
        ground[a] += at_first
        ground[b] += at_stop
        for k in range(terms):
            cross[a, k] += at_first * rows.design[i, k]
            cross[b, k] += at_stop * rows.design[i, k]
        low[count], high[count], spring[count] = a, b, slopes.spring[i]
        count += spring[count] > 0.0
    return Network(low[:count], high[:count], spring[:count], ground, cross)


@kernel
def _chains(network: Network) -> tuple[Chain, Chain]:
    """Two chains whose inverses add up to a good stand-in for the network's.

    A long spring is tied to the ground in the first, which is right for rough moves. In the
    second it is spread over the links that it spans, which is right for smooth ones.
    """
    levels = len(network.ground)
    links, spread, grounded = np.zeros(levels), np.zeros(levels), network.ground.copy()
    for i in range(len(network.spring)):
        a, b, spring = network.low[i], network.high[i], network.spring[i]
        if b == a + 1:
            links[a] += spring
        else:
            grounded[a] += spring
            grounded[b] += spring
            spread[a] += spring * (b - a)
            spread[b] -= spring * (b - a)
    running = 0.0
    for j in range(levels):
        running += spread[j]
        spread[j] = links[j] + (max(running, 0.0) if j < levels - 2 else 0.0)
    return _factorise(links, grounded), _factorise(spread, network.ground)


@kernel
def _factorise(links: Floats, ground: Floats) -> Chain:
    """Eliminate from the left, in a form that subtracts nothing."""
    carry, inverse_pivot = np.empty(len(links)), np.empty(len(links))
    held = 0.0
    for j in range(len(links)):
        held += ground[j]
        inverse_pivot[j] = 1.0 / (held + links[j])
        carry[j] = links[j] * inverse_pivot[j]
        held *= carry[j]
    return Chain(carry, inverse_pivot)


@kernel
def _add_solution(chain: Chain, force: Floats, scratch: Floats, into: Floats) -> None:
    passed = 0.0
    for j in range(len(chain.carry)):
        scratch[j] = force[j] + passed
        passed = scratch[j] * chain.carry[j]
    move = 0.0
    for j in range(len(chain.carry) - 1, -1, -1):
        move = scratch[j] * chain.inverse_pivot[j] + move * chain.carry[j]
        into[j] += move


@kernel
def _multiply(network: Network, block: Floats, move: Floats) -> Floats:
    levels, terms = network.cross.shape
    force = np.zeros(levels + terms)
    for j in range(levels):
        total = network.ground[j] * move[j]
        for k in range(terms):
            total += network.cross[j, k] * move[levels + k]
            force[levels + k] += network.cross[j, k] * move[j]
        force[j] = total
    for i in range(len(network.spring)):
        a, b = network.low[i], network.high[i]
        pull = network.spring[i] * (move[a] - move[b])
        force[a] += pull
        force[b] -= pull
    _add_product(block, move[levels:], force[levels:])
    return force


@kernel
def _add_product(matrix: Floats, vector: Floats, into: Floats) -> None:
    """For a symmetric matrix."""
    for j in range(len(vector)):
        for k in range(len(vector)):
            into[k] += matrix[j, k] * vector[j]


@kernel
def _inner(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@kernel
def _conjugate_gradients(
    network: Network, block: Floats, inverse: Floats, target: Floats, tolerance: float
) -> Floats:
    levels, size = len(network.ground), len(target)
    rough, smooth = _chains(network)
    move, direction, scratch = np.zeros(size), np.zeros(size), np.empty(levels)
    residual = target.copy()
    previous = enough = 0.0
    for step in range(MAX_STEPS):
        guess = np.zeros(size)
        _add_solution(rough, residual, scratch, guess)
        _add_solution(smooth, residual, scratch, guess)
        _add_product(inverse, residual[levels:], guess[levels:])
        remaining = _inner(residual, guess)
        if step == 0:
            previous, enough = remaining, remaining * tolerance**2
        if not remaining > enough:
            break
        for j in range(size):
            direction[j] = guess[j] + direction[j] * (remaining / previous)
        previous = remaining
        force = _multiply(network, block, direction)
        stiffness = _inner(direction, force)
        if not stiffness > 0.0:
            break
        for j in range(size):
            move[j] += direction[j] * (remaining / stiffness)
            residual[j] -= force[j] * (remaining / stiffness)
    return move
