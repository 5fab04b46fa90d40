"""Families of event-time distributions that can be both drawn from and evaluated."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from ictree_core.arrays import Floats


class Law(Protocol):
    """A distribution of event times with parameters of its own for each row."""

    def draw(self, rng: np.random.Generator) -> Floats: ...

    def survival(self, times: Floats) -> Floats:
        """Rows by times."""


@dataclass(frozen=True, slots=True)
class Weibull:
    shape: float
    scale: Floats

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.scale * rng.weibull(self.shape, len(self.scale))

    def survival(self, times: Floats) -> Floats:
        return np.exp(-(self.scale[:, None] ** -self.shape) * times**self.shape)


@dataclass(frozen=True, slots=True)
class Lognormal:
    location: Floats
    scale: Floats

    def draw(self, rng: np.random.Generator) -> Floats:
        return rng.lognormal(self.location, self.scale)

    def survival(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return ndtr((self.location[:, None] - np.log(times)) / self.scale[:, None])


@dataclass(frozen=True, slots=True)
class Bathtub:
    """Hjorth's S(t) = exp(-a t^2 / 2) / (1 + c t)^(b / c)."""

    a: Floats
    b: float = 1.0
    c: float = 5.0

    def draw(self, rng: np.random.Generator) -> Floats:
        # S is a product of two survival functions, so T is the earlier of two simple times.
        wear, early = rng.standard_exponential((2, len(self.a)))
        times = np.sqrt(2 * wear / self.a), np.expm1(early * self.c / self.b) / self.c
        return np.asarray(np.minimum(*times))

    def survival(self, times: Floats) -> Floats:
        early = self.b / self.c * np.log1p(self.c * times)
        return np.asarray(np.exp(-self.a[:, None] * times**2 / 2 - early))
