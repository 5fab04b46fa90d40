"""Small random outcomes under each study design, and their likelihoods by brute force."""

from dataclasses import replace

import numpy as np
from scipy.integrate import quad

from ictree_core.outcome import Outcome
from tests.support.samples import outcomes


def late_entrants(seed, n, scheme, spread=0.0):
    """Rows of which two thirds enter late, some at their left end or at another row's."""
    random = np.random.default_rng([seed, n])
    left, right = outcomes(seed, n, scheme).T.copy()
    entry = left * random.choice([0, 0.5, 0.9], n) * random.choice([1, 1, random.random()], n)
    entry = np.where((random.random(n) < 0.2) & (left < right) & (right < np.inf), left, entry)
    return Outcome(left, right, random.lognormal(0, spread, n), entry=entry)


def cut_in_two(outcome, seed):
    """Each row that survived some time, as two periods that meet within that time."""
    entry = np.zeros(len(outcome)) if outcome.entry is None else outcome.entry
    whole = replace(outcome, entry=entry, subject=np.arange(len(outcome)))
    long = np.flatnonzero(entry < outcome.left)
    cuts = np.random.default_rng(seed).uniform(entry[long], outcome.left[long])
    both = whole.take(np.append(np.arange(len(outcome)), long))
    both.entry[long], both.left[len(outcome) :], both.right[len(outcome) :] = cuts, cuts, np.inf
    return both


def windowed(seed, n, scheme, widest=2.0):
    """Rows of which most have an origin that is known only to a window."""
    random = np.random.default_rng([seed, n])
    width = random.uniform(0, widest, n) * (random.random(n) < 0.8)
    left, right = (outcomes(seed, n, scheme) + (width * random.random(n))[:, None]).T.copy()
    return Outcome(left, right, np.ones(n), origin_width=width)


def over_window(term, left, right, width, kinks=()):
    """The mean over the window of `term(left - u) - term(right - u)`, by adaptive quadrature."""
    if width == 0:
        return term(left) - term(right)
    points = [end - t for end in (left, right) for t in (0, *kinks) if 0 < end - t < width]
    mean = quad(lambda u: term(left - u) - term(right - u), 0, width, points=points, limit=500)
    return mean[0] / width
