"""A folder of finished results, each named by a hash of its state and options."""

from __future__ import annotations

import hashlib
import json
import os
from dataclasses import asdict, replace
from pathlib import Path

from qgeg import storage
from qgeg.core.state import State
from qgeg.result import Result
from qgeg.workflows.job import Job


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
        self._job = asdict(job)

    def get(self, state: State) -> Result | None:
        """The stored result for this very state, unless it is absent or damaged."""
        try:
            result = storage.load(self._path(state))
        except (FileNotFoundError, ValueError):
            return None
        # Inputs that differ in scale alone share a result, but not its record of repair.
        return replace(result, _state=state)

    def put(self, state: State, result: Result) -> None:
        """Store the result for this state."""
        storage.save(result, self._path(state))

    def _path(self, state: State) -> Path:
        header = [self._job, asdict(state.layout), state.factor.shape, state.dropped_weight]
        digest = hashlib.sha256(json.dumps(header, default=lambda number: number.item()).encode())
        digest.update(state.factor.data)
        return self._folder / f"{digest.hexdigest()}.npz"
