"""The options that the entry points share, checked once."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias

import numpy as np

from qgeg.core.arguments import check_count, check_number
from qgeg.core.partitions import SEPARABLE, Kind, set_named
from qgeg.display.progress import Progress
from qgeg.files.archive.container import pickled_as

DEFAULT_SECONDS = 60.0  # for a proof

Seed: TypeAlias = int | np.random.Generator | None
Method: TypeAlias = Literal["auto", "seesaw"]

_AMPLE_SECONDS = 0.1  # several times the first round for a small state, which looks at no clock


@pickled_as("options")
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
    against: str = SEPARABLE

    @classmethod
    def pick(cls, arguments: Mapping[str, Any]) -> Options:
        """The options among a function's ``locals()``. A signature that lacks one fails at once."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})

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

    @property
    def plain(self) -> bool:
        """Whether these ask for the default search, with ample time and no forced bar."""
        ample = self.max_time is None or self.max_time >= _AMPLE_SECONDS
        search = self.tol, self.method, self.against
        return ample and search == (None, "auto", SEPARABLE) and self.progress is not True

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
        kind = None if self.against == SEPARABLE else set_named(self.against)
        if self.method == "seesaw" and kind not in (None, Kind.named(SEPARABLE)):
            raise ValueError(
                f"method='seesaw' knows only the separable states. For against={self.against!r}, "
                "leave method out."
            )
        for name in ("terms", "restarts"):
            if getattr(self, name) is None:
                continue
            check_count(name, getattr(self, name), 1)
            if self.method != "seesaw":
                raise ValueError(
                    f"{name} belongs to method='seesaw'. The default method chooses it itself: "
                    f"leave {name} out."
                )


@pickled_as("aim")
@dataclass(frozen=True)
class Aim:
    """How narrow a proved interval must be: ``gap`` in E_G and ``log_gap`` in bits, if not None."""

    gap: float | None = 1e-6
    log_gap: float | None = 0.01

    @classmethod
    def asked(cls, gap: float | None, log_gap: float | None) -> Aim:
        """The aim for a caller's options. With neither, it has both defaults."""
        if gap is not None:
            check_number("gap", gap, "1e-6")
        if log_gap is not None:
            check_number("log_gap", log_gap, "0.01")
        return cls() if gap is None and log_gap is None else cls(gap, log_gap)

    def width(self, fidelity: float) -> float:
        """The width in E_G that meets the aim, for a state of at least this best fidelity."""
        width = math.inf if self.gap is None else self.gap
        if self.log_gap is None:
            return width
        return min(width, fidelity * math.expm1(min(self.log_gap, 1000) * math.log(2)))

    def bits(self, found: float) -> float:
        """The lower bound, in bits, that meets the aim if the search ``found`` this many."""
        bits = 0.0 if self.log_gap is None else max(0.0, found - self.log_gap)
        if self.gap is None:
            return bits
        return max(bits, -math.log2(2.0**-found + self.gap) if self.gap else found)
