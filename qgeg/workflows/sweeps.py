"""Many states in one call."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from itertools import count, takewhile
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from qgeg import forms
from qgeg.adapters import axes
from qgeg.adapters.series import evolution, is_one_state
from qgeg.display.progress import Bar, Progress, showing
from qgeg.errors import InvalidStateError, StateRepairWarning
from qgeg.forms.base import AnyState
from qgeg.forms.dense import stacks
from qgeg.forms.reading import Native, Reading
from qgeg.options import Method, Options, Seed
from qgeg.result import RECORD_NAMES, Result, estimate_of
from qgeg.workflows.checkpoint import Checkpoint
from qgeg.workflows.job import Job
from qgeg.workflows.series import Sweep
from qgeg.workflows.workers import Collector, run_in_parallel, run_in_turn

_BATCH = 256  # states. Its arrays stay in the cache, and it takes some hundredths of a second.


class Labelled(NamedTuple):
    """States, and the `Sweep.labels` that tell them apart."""

    states: Iterable[Any]
    labels: Mapping[str, Sequence[Any]] | None = None


def sweep(
    states: Any,
    *,
    dims: Sequence[int] | None = None,
    parties: Sequence[int | Sequence[int]] | None = None,
    noise_model: Native = None,
    spins: int | None = None,
    basis: Native = None,
    against: str = "separable",
    certify: bool = False,
    gap: float | None = None,
    log_gap: float | None = None,
    labels: Mapping[str, Iterable[Any]] | Iterable[Any] | None = None,
    n_jobs: int | None = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    seed: Seed = 0,
    tol: float | None = None,
    max_time: float | None = None,
    initial: Result | None = None,
    method: Method = "auto",
    progress: Progress = "auto",
    terms: int | None = None,
    restarts: int | None = None,
) -> Sweep:
    """Compute the geometric entanglement of many states, each starting from the one before.

    Whatever stops a sweep, Ctrl-C included, the exception carries the finished work: its
    ``partial`` is a `Sweep` up to the first unfinished state, and its ``finished`` maps the index
    of every finished state to its result.

    Args:
        states: Any iterable of what `qgeg.geometric_entanglement` takes, or the result of a QuTiP
            solver. Of a trajectory solver such as ``mcsolve``, the average states are used.
        dims: As in `qgeg.geometric_entanglement`, for every state.
        parties: Likewise.
        noise_model: Likewise.
        spins: Likewise.
        basis: Likewise.
        against: Likewise.
        certify: Whether to prove a lower bound for each state, as `qgeg.certify` does.
        gap: The width of interval to aim for with ``certify``, as in `qgeg.certify`.
        log_gap: Likewise, in bits.
        labels: Your own column, or columns by name, such as ``{"T": temperatures}``, with one
            entry for each state. They lead `Sweep.labels` and `Sweep.to_records`.
        n_jobs: The number of joblib workers: -1 is all cores, or a whole Dask cluster, and
            ``None`` leaves it to ``joblib.parallel_config``.
        checkpoint: A folder that keeps each result. A later call reuses those whose state and
            options are exactly the same.
        seed: As in `qgeg.geometric_entanglement`. A generator is drawn from once.
        tol: As in `qgeg.geometric_entanglement`.
        max_time: Seconds for each state. Default: 60 with ``certify``, else no limit.
        initial: A warm start for the first state.
        method: ``"seesaw"`` runs the published algorithm, from random starts at every state.
        progress: ``"auto"`` shows a bar after two seconds, in a terminal or notebook only.
        terms: As in `qgeg.geometric_entanglement`.
        restarts: Likewise.

    Returns:
        A `Sweep`: the results in order, with ``values``, ``lower_bounds`` and ``logarithmic``
        as arrays.

    Raises:
        InvalidStateError: One of the states is not valid; the message gives its index.
        TypeError: ``states`` is a single state, or holds something that is no state.
        ValueError: An option is out of range, or a solver's result holds no states.

    Warns:
        StateRepairWarning: Once, if any states had to be repaired.

    Examples:
        >>> import numpy as np, qgeg
        >>> kets = ([np.cos(a), 0, 0, np.sin(a)] for a in np.radians([0, 30, 45]))
        >>> qgeg.sweep(kets).values.round(12)
        array([0.  , 0.25, 0.5 ])
    """
    job = Job.create(Options.pick(locals()), certify, gap, log_gap)
    reading = Reading.pick(locals())
    _check_workers(n_jobs)
    states, known = _unpack(states)
    own = {} if labels is None else label_columns(labels)
    columns = own | {name: column for name, column in (known or {}).items() if name not in own}
    total = count_states(states, columns)
    # A generator may be slow, or depend on what came before, so only a list is read ahead.
    ahead = _BATCH if isinstance(states, list | tuple | np.ndarray) else 1
    if ahead > 1 and checkpoint is None:  # whose names depend on the last bit of a factor
        states = stacks.read_ahead(states, reading, _BATCH)
    common = _read(states, reading, total if own else None)
    store = None if checkpoint is None else Checkpoint(checkpoint, job)
    finished: dict[int, Result] = {}
    try:
        try:
            with showing(progress), Bar(progress, "E_G", total=total, unit="state") as bar:
                collector = Collector(finished, store, bar)
                if n_jobs == 1:
                    run_in_turn(common, job, initial, collector, ahead)
                else:
                    run_in_parallel(common, job, initial, collector, n_jobs)
        finally:
            _warn_of_repairs(finished)
    except BaseException as error:
        partial = leading_results(finished, columns)
        vars(error).update(partial=partial, finished=finished)
        error.add_note(
            f"The sweep stopped at index {len(partial)}. The results before it are this "
            "exception's .partial; at a prompt, sys.last_value.partial."
        )
        raise
    return leading_results(finished, columns)


def _check_workers(n_jobs: object) -> None:
    message = f"n_jobs must be a number of workers, or -1 for all cores; got {n_jobs!r}."
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral | None):
        raise TypeError(message)
    if n_jobs == 0:
        raise ValueError(message)


def _unpack(states: Any) -> Labelled:
    if isinstance(states, Labelled):
        return states
    if (stored := evolution(states)) is not None:
        return Labelled(stored[0], {"time": stored[1]})
    if isinstance(states, Mapping) and not is_one_state(states):
        raise TypeError("A sweep over a dict would meet its keys: pass states.values().")
    if inspect.isroutine(states):
        raise TypeError("sweep takes states, not a function f: pass [f(x) for x in parameters].")
    if is_one_state(states) or isinstance(states, str) or not np.iterable(states):
        raise TypeError(
            f"sweep takes an iterable of states or a QuTiP solver's result, but this "
            f"{type(states).__name__} is one state at most. Use qgeg.geometric_entanglement, or "
            "wrap it in a list. If its rows are meant as kets, pass list(states)."
        )
    return Labelled(axes.stacked_first(states) if isinstance(states, np.ndarray) else states)


def label_columns(labels: Any) -> dict[str, list[Any]]:
    """``labels=`` as lists of plain values by name."""
    named = labels
    if not (isinstance(labels, Mapping) or hasattr(labels, "columns")):  # nor a pandas table
        named = {getattr(labels, "name", None) or "label": labels}
    columns = {}
    for name in named:
        if (
            not isinstance(name, str)
            or isinstance(named[name], str)
            or not np.iterable(named[name])
        ):
            raise TypeError(
                "labels must be one entry for each state, or such columns by name, as in "
                "labels={'T': temperatures}."
            )
        if name in RECORD_NAMES:
            raise ValueError(f"The label {name!r} is the name of a result's own column. Rename it.")
        columns[name] = [x.item() if isinstance(x, np.generic) else x for x in named[name]]
    return columns


def count_states(states: Iterable[Any], labels: Mapping[str, Sequence[Any]]) -> int | None:
    """The number of states, if it is known beforehand."""
    counts = {f"labels[{name!r}]": len(column) for name, column in labels.items()}
    if isinstance(states, Sized):
        counts["states"] = len(states)
    if len(set(counts.values())) > 1:
        lengths = ", ".join(f"{name} has {length}" for name, length in counts.items())
        raise ValueError(f"labels needs one entry for each state, but {lengths}.")
    return next(iter(counts.values()), None)


def _read(states: Iterable[Any], reading: Reading, labelled: int | None) -> Iterator[AnyState]:
    index = -1
    for index, state in enumerate(states):
        if index == labelled:
            raise ValueError(f"labels has {labelled} entries, and there are more states than that.")
        try:
            common = forms.read(state, reading)
        except (InvalidStateError, TypeError) as error:
            error.args = (f"The state at index {index}: {error}",)
            raise
        yield common
    if labelled is not None and index + 1 < labelled:
        raise ValueError(f"labels has {labelled} entries, and there were {index + 1} states.")


def leading_results(
    finished: dict[int, Result], labels: Mapping[str, Sequence[Any]] | None
) -> Sweep:
    return Sweep((finished[i] for i in takewhile(finished.__contains__, count())), labels)


def _warn_of_repairs(finished: dict[int, Result]) -> None:
    repaired = [
        index for index, result in finished.items() if estimate_of(result).state.repair_note
    ]
    if repaired:
        worst = max(repaired, key=lambda index: finished[index].repair_distance)
        warnings.warn(
            f"{len(repaired)} of {len(finished)} states had to be repaired; see each result's "
            f"repair_distance. The furthest, at index {worst}: "
            + estimate_of(finished[worst]).state.repair_note,
            StateRepairWarning,
            stacklevel=3,
        )
