"""What happens to imperfect numbers: used silently, repaired with a note, or refused."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from qgeg.core.cholesky import LEAST_DIMENSION, hurried_factor, is_hurried
from qgeg.core.factors import least_rank, low_rank, residual_norm, rounding_level
from qgeg.core.fidelity import large_eigh
from qgeg.core.limits import TRACE_FIRST, memory_limit, require_memory, require_room
from qgeg.core.state import Array
from qgeg.errors import InvalidStateError

_SILENT = 1.001e-6  # in norm, Hermiticity and positivity; the margin lets 1e-6 itself pass
_MAX_SKEW = 0.1  # the anti-Hermitian part, relative to the whole
_MAX_NEGATIVE = 0.5  # the negative eigenvalues' weight, relative to the trace
_UNCHANGED = 1e-13  # a shorter distance is our own rounding
_SINGLE_LEVEL = 2.0**-22  # rounding level of single precision
_LARGE = 512  # from this dimension on, a low rank is worth looking for


class Repaired(NamedTuple):
    """A ``(D, rank)`` factor, not yet normalised, and how far its state is from the input.

    `State` documents the other fields.
    """

    factor: Array
    distance: float
    note: str
    dropped_weight: float = 0.0
    read_error: float = 0.0


def _repaired(factor: Array, distance: float, changes: list[str]) -> Repaired:
    note = ""
    if changes:
        note = (
            f"The input is not quite a state: {'; '.join(changes)}. The result describes the "
            f"repaired state, at a Frobenius distance of {distance:.3g} from the input."
        )
    return Repaired(factor, distance if distance > _UNCHANGED else 0.0, note)


def _in_range(data: Array) -> tuple[Array, float]:
    """``data / unit`` and ``unit``, such that squares neither overflow nor underflow."""
    if data.flags.forc and data.dtype.char in "dD":
        flat = data.ravel("K")
        if 1e-60 < np.vdot(flat, flat).real < 1e60:
            return data, 1.0
    parts = (data.real, data.imag) if data.dtype.kind == "c" else (data,)
    peaks = [abs(float(peak(part, initial=0))) for part in parts for peak in (np.min, np.max)]
    if not all(map(math.isfinite, peaks)):
        raise InvalidStateError(
            "The state contains NaN or inf. Check the computation that made it; for a cold Gibbs "
            "state, qgeg.thermal_state(H, T) does not overflow."
        )
    if max(peaks) == 0:
        raise InvalidStateError(
            "The state is zero, so it cannot be normalised. Check the computation that made it."
        )
    if 1e-15 < max(peaks) < 1e15:
        return data, 1.0
    unit = math.ldexp(0.5, math.frexp(max(peaks))[1])
    return (np.array(data, complex, order="C").view(float) / unit).view(complex), unit


def repair_ket(vector: Array) -> Repaired:
    """Check a vector. The factor may be a view of it.

    Raises:
        InvalidStateError: It is zero or not finite.
    """
    vector, unit = _in_range(np.asarray(vector, complex))
    norm = math.sqrt(np.vdot(vector, vector).real) * unit
    changes = [f"its norm was {norm:.7g}, so it was normalised"] if abs(norm - 1) > _SILENT else []
    return _repaired(vector[:, None], abs(norm - 1), changes)


def repair_density(matrix: Any, *, traced: bool = False, max_time: float | None = None) -> Repaired:
    """Factor the state nearest to a square matrix, dense or CSR, after normalising it.

    Args:
        matrix: The matrix, which is left unchanged.
        traced: Whether subsystems will be traced out. If so any factor will do; if not, its
            columns are orthogonal and longest first.
        max_time: The seconds that the whole call has. If they are too few to diagonalise a large
            matrix, only the first columns are orthogonal, and those only nearly.

    Raises:
        InvalidStateError: It is zero, not finite, far from Hermitian or positive, or too large.
    """
    size, dense = matrix.shape[0], isinstance(matrix, np.ndarray)
    if dense:
        require_memory(matrix.nbytes, f"A matrix of dimension {size}", TRACE_FIRST)
        matrix, unit = _in_range(matrix)
    else:
        entries, unit = _in_range(matrix.data)
        matrix = type(matrix)((entries, matrix.indices, matrix.indptr), shape=matrix.shape)
    if size >= _LARGE:
        rank = least_rank(matrix)
        if not traced:
            require_room(size, rank, perhaps_symmetric=True)
        if dense and unit == 1 and not traced and (quick := _hurried(matrix, max_time)) is not None:
            return quick
        error = 4 * _SINGLE_LEVEL if _is_single(matrix) else 2 * rounding_level(size)
        if (thin := low_rank(matrix, rank, error)) is not None:
            basis, core = thin
            # The weight that the sketch missed is paid for, and is no fault of the input's trace.
            whole = matrix.diagonal().sum(dtype=complex).real
            repaired = _nearest_state(core * (whole / core.trace().real), unit, matrix)
            missed = 2 * residual_norm(matrix, basis, core @ basis.conj().T) / core.trace().real
            return repaired._replace(
                factor=basis @ repaired.factor, read_error=repaired.read_error + missed
            )
        require_memory(
            16 * size**2 * 7, f"A density matrix of dimension {size} and high rank", TRACE_FIRST
        )
    full = np.asarray(matrix if dense else matrix.toarray(), complex)
    if size >= _LARGE and traced and unit == 1 and (factor := _cholesky(full)) is not None:
        missed = residual_norm(full, factor, factor.conj().T)
        return Repaired(factor, 0.0, "", read_error=2 * missed)
    return _nearest_state(full, unit, matrix)


def clean_factors(matrices: Array) -> list[tuple[Array, float] | None]:
    """For each of a stack that needs no repair and drops nothing: its factor and `read_error`."""
    with np.errstate(all="ignore"):
        skew = np.linalg.norm(matrices - matrices.conj().swapaxes(1, 2), axis=(1, 2))
        clean = skew + np.abs(np.trace(matrices, axis1=1, axis2=2) - 1) < _UNCHANGED
        clean &= np.abs(matrices).max(axis=(1, 2)) <= 1
    matrices = np.where(clean[:, None, None], matrices, 0)
    values, vectors = np.linalg.eigh(matrices)
    clean &= values[:, 0] > _SINGLE_LEVEL * values[:, -1]
    factors = (vectors * np.sqrt(np.abs(values))[:, None])[..., ::-1]
    missed = np.linalg.norm(factors @ factors.conj().swapaxes(1, 2) - matrices, axis=(1, 2))
    factors /= np.sqrt(np.where(clean, values.sum(axis=1), 1))[:, None, None]
    errors = (2 * math.sqrt(matrices.shape[1]) * missed).tolist()
    return [
        (R, error) if good else None for good, R, error in zip(clean, factors, errors, strict=True)
    ]


def _is_clean(matrix: Array) -> bool:
    skew = np.linalg.norm(matrix - matrix.conj().T)
    return bool(max(abs(matrix.trace() - 1), skew) <= _UNCHANGED)


def _hurried(matrix: Array, max_time: float | None) -> Repaired | None:
    """By `hurried_factor`, unless the matrix needs a repair, or is real and so quick anyway."""
    if max_time is None or not is_hurried(len(matrix), max_time):
        return None
    if 7 * matrix.nbytes > memory_limit():  # a low rank may still fit
        return None
    if matrix.dtype.char != "D" or not matrix.imag.any() or not _is_clean(matrix):
        return None
    found = hurried_factor(matrix, max_time)
    return None if found is None else Repaired(found[0], 0.0, "", read_error=found[1])


def _cholesky(matrix: Array) -> Array | None:
    """A factor, many times quicker than by eigenvalues, if the matrix is a state of full rank."""
    if not _is_clean(matrix):
        return None
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None


def _nearest_state(matrix: Array, unit: float, original: Any) -> Repaired:
    """Repair ``unit * matrix``, which is ``original`` in some orthonormal basis."""
    skew = matrix - matrix.conj().T
    skew *= 0.5
    skew_norm = math.sqrt(np.vdot(skew, skew).real)
    if skew_norm and (share := skew_norm / math.sqrt(np.vdot(matrix, matrix).real)) > _MAX_SKEW:
        raise InvalidStateError(
            f"The matrix is far from Hermitian ({share:.0%} of its norm is anti-Hermitian), so it "
            "is no density matrix. Pass the state rather than an operator, with both triangles "
            "filled in. If its rows or columns are kets, pass a list of them to qgeg.sweep. Only "
            "if its entries are the amplitudes of one ket, pass them as a vector, with dims=."
        )
    hermitian = matrix - skew
    if len(matrix) >= _LARGE and not hermitian.imag.any():  # four times quicker
        hermitian = hermitian.real
    # A smaller matrix must keep the last bits of its factor, which name it in old checkpoints.
    values, vectors = (large_eigh if len(matrix) >= LEAST_DIMENSION else np.linalg.eigh)(hermitian)
    spectrum = values.tolist()
    trace = math.fsum(spectrum)
    negative = -sum(value for value in spectrum if value < 0)
    if negative > _MAX_NEGATIVE * trace:
        raise InvalidStateError(
            f"The matrix is far from positive: its negative eigenvalues weigh {negative * unit:.3g}"
            f" against a trace of {trace * unit:.3g}. If it is a Hamiltonian or an observable, "
            "pass a state instead, such as qgeg.thermal_state(H, T)."
        )

    changes = []
    if abs(trace * unit - 1) > _SILENT:
        changes.append(f"its trace was {trace * unit:.7g}, so it was normalised")
    if skew_norm > _SILENT * trace and np.abs(skew).max() > _SILENT * trace:
        changes.append(f"it was made Hermitian, having been off by {skew_norm / trace:.3g}")
    weights = values / trace
    if spectrum[0] < -_SILENT * trace:
        changes.append(
            f"it had negative eigenvalues of total weight {negative / trace:.3g}, so it was moved "
            "to the nearest positive state"
        )
        weights = _onto_simplex(weights)
    zeros = _count_zeros(weights, original)
    missed = (vectors * values) @ vectors.conj().T - hermitian
    read_error = math.sqrt(len(values) * np.vdot(missed, missed).real) / trace
    dropped = 0.0
    if zeros:
        # Dropping a weight moves the state by twice that, since the rest is normalised again.
        read_error += 2 * float(np.maximum(weights[:zeros], 0).sum())
        level = rounding_level(original.shape[0]) * spectrum[-1]
        if spectrum[0] >= -level:
            dropped = math.fsum(value for value in spectrum[:zeros] if value > level) / trace
        weights[:zeros] = 0
        weights /= weights.sum()
    moved = [value * unit - kept for value, kept in zip(spectrum, weights.tolist(), strict=True)]
    factor = vectors[:, zeros:] * np.sqrt(weights[zeros:])
    repaired = _repaired(factor[:, ::-1], math.hypot(skew_norm * unit, *moved), changes)
    return repaired._replace(dropped_weight=dropped, read_error=read_error)


def _onto_simplex(values: Array) -> Array:
    """The probabilities nearest to ascending ``values``: all lowered alike, but not below 0."""
    shifts = (np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - shifts.max(), 0)


def _count_zeros(weights: Array, original: Any) -> int:
    """How many of the ascending eigenvalues are noise.

    The value moves like the square root of a small eigenvalue, so keeping noise costs as much as
    dropping signal.
    """
    smallest, largest = float(weights[0]), float(weights[-1])
    if smallest > _SINGLE_LEVEL * largest:
        return 0
    zeros = int(weights.searchsorted(rounding_level(original.shape[0]) * largest, "right"))
    # A negative eigenvalue shows the size of the noise, so positive ones as small are noise too.
    level = -3 * smallest
    if weights[zeros] <= _SINGLE_LEVEL * largest and _is_single(original):
        level = max(level, _SINGLE_LEVEL * largest)
    if weights[zeros] > level:
        return zeros
    # Noise of both signs cancels in the sum. A long tail of real eigenvalues does not.
    return max(zeros, int(np.count_nonzero((weights <= level) & (weights.cumsum() <= 2 * level))))


def _is_single(matrix: Any) -> bool:
    """Whether the entries have single precision, even if a framework holds them as doubles."""
    if matrix.dtype.char in "efF":
        return True
    diagonal = matrix.diagonal()
    row = matrix[[diagonal.real.argmax()]]
    entries = np.append(diagonal, row if isinstance(row, np.ndarray) else row.data)
    mantissas = np.frexp(entries.astype(complex).view(float))[0]
    # If all mantissas are short, the entries are exact fractions such as 1/2, and not rounded.
    return not (mantissas * 2**24 % 1).any() and bool((mantissas * 2**16 % 1).any())
