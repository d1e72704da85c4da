"""The options that the entry points share, checked once."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias

import numpy as np

from qgeg.progress import Progress

Seed: TypeAlias = int | np.random.Generator | None
Method: TypeAlias = Literal["auto", "seesaw"]


def check_number(name: str, value: object, example: str) -> None:
    """Refuse anything but a real number of at least 0."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, such as {name}={example}; got {value!r}.")
    if math.isnan(value) or value < 0:
        raise ValueError(f"{name} must be 0 or more, such as {name}={example}; got {value!r}.")


def check_count(name: str, value: object, least: int) -> None:
    """Refuse anything but an integer of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer of at least {least}; got {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}; got {value!r}.")


@dataclass(frozen=True)
class Options:
    """How to search. `qgeg.geometric_entanglement` documents each field."""

    seed: Seed = 0
    tol: float | None = None
    max_time: float | None = None
    method: Method = "auto"
    progress: Progress = "auto"
    terms: int | None = None
    restarts: int | None = None

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Options:
        """The options that a function took as ``**options``."""
        names = [field.name for field in fields(cls)]
        if unknown := keywords.keys() - names:
            raise TypeError(
                f"{min(unknown)} is no option here. The search's options are {', '.join(names)}; "
                "for lower bounds, use qgeg.certify or qgeg.sweep."
            )
        return cls(**keywords)

    def __post_init__(self) -> None:
        if self.seed is not None and not isinstance(self.seed, np.random.Generator):
            check_count("seed (if not None or a numpy.random.Generator)", self.seed, 0)
        if self.tol is not None:
            check_number("tol", self.tol, "1e-12")
        if self.max_time is not None:
            check_number("max_time", self.max_time, "60")
        if self.method not in ("auto", "seesaw"):
            raise ValueError(f"Unknown method {self.method!r}: use 'auto' or 'seesaw'.")
        if self.progress not in ("auto", True, False):
            raise ValueError(f"progress must be 'auto', True or False; got {self.progress!r}.")
        for name in ("terms", "restarts"):
            if getattr(self, name) is None:
                continue
            check_count(name, getattr(self, name), 1)
            if self.method != "seesaw":
                raise ValueError(
                    f"{name} belongs to method='seesaw'. The default method chooses it itself: "
                    f"leave {name} out."
                )
