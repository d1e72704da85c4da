"""A folder of finished results, each named by a hash of its state and options."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from qgeg.core.state import Layout
from qgeg.files.archive.container import header_of
from qgeg.forms import form_of
from qgeg.forms.base import AnyState
from qgeg.forms.dense.earlier import is_same_state
from qgeg.options import Aim
from qgeg.result import Result, answer_of, estimate_of, load, rotated, with_state
from qgeg.workflows.job import Job

# The first release's names hash these. A later option counts only where it is not at its default.
_V1_OPTIONS = ("seed", "tol", "max_time", "method", "progress", "terms", "restarts")


def _settings(job: Job) -> dict[str, Any]:
    options = {
        field.name: value
        for field in fields(job.options)
        if (value := getattr(job.options, field.name)) != field.default or field.name in _V1_OPTIONS
    }
    settings = {"options": options, "gap": None if job.aim is None else job.aim.gap}
    if job.aim is not None and job.aim.log_gap is not None and job.aim != Aim():
        settings["log_gap"] = job.aim.log_gap
    return settings


class Checkpoint:
    """One file per state, so a kill costs no finished result and sweeps can share the folder."""

    def __init__(self, folder: str | os.PathLike[str], job: Job) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise TypeError(f"checkpoint must be the path of a folder; got {folder!r}.")
        self._folder = Path(folder).expanduser().resolve()
        if self._folder.is_file():
            raise ValueError(
                f"checkpoint names a folder, but {folder} is an existing file. Pass another path."
            )
        self._folder.mkdir(parents=True, exist_ok=True)
        self._settings, self._aim = _settings(job), job.aim

    def get(self, state: AnyState) -> Result | None:
        """The stored result for this very state, unless it is absent or damaged."""
        try:
            result = load(self._path(state))
        except (FileNotFoundError, ValueError):
            former = self._formerly(state) if self._has_second_release else None
            return self._from_first_release(state) if former is None else self.get(former)
        # gap=1e-6 shares its names with the default aim, which also asks for a width in bits.
        found, bound, _ = answer_of(result)
        bits = found.bits - bound.bits
        if self._aim == Aim() and result.converged and bits > (Aim.log_gap or 0):
            return None
        # Inputs that differ in scale alone share a result, but not its record of repair.
        return with_state(result, state)

    @cached_property
    def _has_second_release(self) -> bool:
        return any(header_of(path, "version") == 2 for path in self._folder.glob("*.npz"))

    def _formerly(self, state: AnyState) -> AnyState | None:
        """The state as the second release read it, if that was otherwise."""
        form = form_of(state)
        same = (old for old in self._read_otherwise if form.is_read_again(old, state))
        return form.formerly(state) or next(same, None)

    @cached_property
    def _read_otherwise(self) -> list[AnyState]:
        """The states behind its results here that may now be read with other numbers."""
        states = (estimate_of(result).state for result in self._left_by(2))
        return [state for state in states if form_of(state).is_read_again(state, state)]

    def _from_first_release(self, state: AnyState) -> Result | None:
        """Its result for this state, which it may have read or simulated with other last bits."""
        if not (results := self._first_release.get(state.layout)):
            return None
        dense = form_of(state).dense(state)  # it knew no other form
        for result in results:
            if is_same_state(estimate_of(result).state, dense):
                # The value and the bound are computed anew, for the state as it is now.
                return rotated(result, dense, [np.eye(dim) for dim in dense.party_dims])
        return None

    @cached_property
    def _first_release(self) -> dict[Layout, list[Result]]:
        found: dict[Layout, list[Result]] = {}
        for result in self._left_by(1):
            found.setdefault(estimate_of(result).state.layout, []).append(result)
        return found

    def _left_by(self, version: int) -> Iterator[Result]:
        """The results that a release left here with these options, which their names vouch for."""
        for path in self._folder.glob("*.npz"):
            with suppress(OSError, ValueError):
                if header_of(path, "version") == version:
                    result = load(path)
                    if self._path(estimate_of(result).state) == path:
                        yield result

    def put(self, state: AnyState, result: Result) -> None:
        """Store the result for this state."""
        result.save(self._path(state))

    def _path(self, state: AnyState) -> Path:
        arrays, notes = form_of(state).fingerprint(state)
        header = [self._settings, asdict(state.layout), *(array.shape for array in arrays), *notes]
        digest = hashlib.sha256(json.dumps(header, default=lambda number: number.item()).encode())
        for array in arrays:
            digest.update(array.data)
        return self._folder / f"{digest.hexdigest()}.npz"
