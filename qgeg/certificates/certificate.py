"""A certificate: the plain data of a proof, and what users can do with it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qgeg import adapters
from qgeg.certificates import check
from qgeg.core.limits import require_memory
from qgeg.core.state import Array, Layout, State
from qgeg.core.threads import single_thread
from qgeg.errors import InvalidStateError
from qgeg.options import check_number

_EPS = float(np.finfo(float).eps)
_LEAST_DELTA = 1e-7  # of the ceiling. Below it, rounding in W costs more than δ does.


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """An operator Z = BB†, with a proof of how large it can be on product vectors.

    The proof is a cut or a symmetric extension. Rows run over the parties in Kronecker order.

    Attributes:
        layout: The dims, parties and framework of the certified state.
        root: B, of shape ``(D, m)``.
        cut: The parties on one side of a cut, if that is the proof.
        level: Otherwise, the number of copies of each party.
        blocks: With ``level``, pairs of the copies transposed per party and a factor G of Q = GG†.

    Example:
        >>> import qgeg
        >>> certificate = qgeg.certify([0.6, 0, 0, 0.8]).certificate
        >>> round(certificate.verify([0.6, 0, 0, 0.8]), 9)
        0.36
        >>> certificate.verify([1, 0, 0, 0])
        0.0
    """

    layout: Layout
    root: Array
    cut: tuple[int, ...] = ()
    level: tuple[int, ...] = ()
    blocks: tuple[check.Block, ...] = ()

    def verify(self, state: Any) -> float:
        """The lower bound on E_G that this certificate proves for ``state``, from scratch.

        Any state with the certified dims gets a true bound, for the certified parties. For
        an input that is not quite a state, the bound is that of the repaired state.

        Raises:
            InvalidStateError: ``state`` is no state with those dims.
            ValueError: The certificate is damaged.
        """
        try:
            common = adapters.read(state, self.layout.dims, self.layout.parties)
        except InvalidStateError as error:
            error.add_note(
                f"verify reads the state with the certificate's dims, {list(self.layout.dims)}. "
                "Pass the whole state, with nothing traced out."
            )
            raise
        adapters.warn_of_repair(common)
        return self.bound(common)

    def bound(self, state: State) -> float:
        """`verify`, for a state that is already in the common form."""
        with single_thread(len(self.root) < 2**8):
            return check.lower_bound(state.factor, self.root, self.ceiling(), state.doubt)

    def ceiling(self) -> float:
        """The proved t, with ⟨φ|Z|φ⟩ ≤ t for every product vector φ.

        Raises:
            ValueError: The certificate is damaged.
        """
        self._check_form()
        dims = self.layout.party_dims
        if self.cut:
            return check.cut_ceiling(self.root, dims, self.cut)
        return check.extension_ceiling(self.root, dims, self.level, self.blocks)

    def witness(self, *, delta: float = 0.0) -> Any:
        """W = (1 + δ)(Z/t + δ)⁻¹ − 1, for which E_G(τ) ≥ −tr(Wτ) for every state τ.

        W acts on the subsystems that belong to a party, in their original order. It is a
        `SparsePauliOp` on Qiskit qubits, else an `Operator`, a `Qobj` or an array.

        Args:
            delta: δ. The eigenvalues of W stay below 1/δ, so a larger δ needs fewer shots and
                proves less. At least 1e-7 is used where Z is singular.

        Raises:
            ValueError: W has too many terms to build, or the certificate is damaged.
        """
        check_number("delta", delta, "0.05")
        size = len(self.root)
        require_memory(
            6 * 16 * size**2,
            f"The witness has too many terms to build. An operator of dimension {size}",
            "The certificate still proves the bound. For a witness, keep fewer subsystems.",
        )
        basis, singular, _ = np.linalg.svd(self.root / self.ceiling() ** 0.5, full_matrices=False)
        regular = len(singular) == size
        least = singular[-1] ** 2 if regular else 0.0
        delta = min(max(delta, _LEAST_DELTA - least), 1 / _EPS)
        kernel = 0.0 if regular else 1 / delta
        inverse = (basis * (1 / (singular**2 + delta) - kernel)) @ basis.conj().T
        margin = 4 * math.sqrt(size) * _EPS / (least + delta)  # for rounding in W's own entries
        inverse[np.diag_indices(size)] += kernel + margin
        matrix = (1 + delta) / 2 * (inverse + inverse.conj().T) - np.eye(size)
        rows = self.layout.ungroup(np.arange(size)[:, None])[..., 0]
        tensor = matrix[np.ix_(rows.ravel(), rows.ravel())].reshape(rows.shape * 2)
        return adapters.native_operator(self.layout.framework, tensor)

    def to_arrays(self) -> dict[str, Array]:
        """The proof as named arrays."""
        moved = np.array([moved for moved, _ in self.blocks], np.int64)
        return {
            "root": self.root,
            "cut": np.array(self.cut, np.int64),
            "level": np.array(self.level, np.int64),
            "transposed": moved.reshape(len(self.blocks), len(self.level)),
            **{f"block{index}": factor for index, (_, factor) in enumerate(self.blocks)},
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], layout: Layout) -> Certificate:
        """The inverse of `to_arrays`.

        Raises:
            ValueError: The arrays are no certificate for this layout.
        """
        try:
            cut, level, moved = (arrays[name].tolist() for name in ("cut", "level", "transposed"))
            blocks = tuple((tuple(row), arrays[f"block{i}"]) for i, row in enumerate(moved))
            certificate = cls(layout, arrays["root"], tuple(cut), tuple(level), blocks)
        except (KeyError, TypeError) as error:
            raise _damaged(f"an array is missing or misshapen ({error})") from error
        certificate._check_form()
        return certificate

    def _check_form(self) -> None:
        dims = self.layout.party_dims
        _check_matrix(self.root, math.prod(dims))
        if not np.abs(self.root).max() > 1e-30:
            raise _damaged("its operator is zero")
        if self.cut:
            if not _counts(self.cut, 0, len(dims) - 1) or len(set(self.cut)) < len(self.cut):
                raise _damaged("its cut names no set of parties")
            side = math.prod(dims[party] for party in self.cut)
        elif len(self.level) != len(dims) or not _counts(self.level, 1, 64):
            raise _damaged("its level is not a number of copies for each party")
        else:
            side = block_size(dims, self.level, (1,) * len(dims))
            for moved, factor in self.blocks:
                if len(moved) != len(dims) or not all(
                    _counts([b], 0, k) for b, k in zip(moved, self.level, strict=True)
                ):
                    raise _damaged("a block transposes copies that do not exist")
                _check_matrix(factor, block_size(dims, self.level, moved))
                side = max(side, len(factor))
        require_memory(5 * 16 * side**2, "Checking this certificate", "Use a larger machine.")

    def __repr__(self) -> str:
        proof = f"cut={self.cut}" if self.cut else f"level={self.level}, {len(self.blocks)} blocks"
        return f"Certificate(dims={self.layout.dims}, parties={self.layout.parties}, {proof})"


def block_size(dims: tuple[int, ...], level: tuple[int, ...], moved: tuple[int, ...]) -> int:
    """The dimension of ⊗ Sym^(k−b) ⊗ Sym^b, for k copies of each party of which b are moved."""
    return math.prod(
        math.comb(d + k - b - 1, k - b) * math.comb(d + b - 1, b)
        for d, k, b in zip(dims, level, moved, strict=True)
    )


def _damaged(cause: str) -> ValueError:
    return ValueError(f"The certificate is damaged: {cause}. Certify the state again.")


def _counts(values: Any, least: int, most: int) -> bool:
    return all(type(value) is int and least <= value <= most for value in values)


def _check_matrix(matrix: Any, rows: int) -> None:
    # The margins for rounding assume double precision, with no overflow.
    if not isinstance(matrix, np.ndarray) or matrix.dtype != complex:
        raise _damaged("a matrix is not of type complex128")
    if matrix.ndim != 2 or len(matrix) != rows or not matrix.size:
        raise _damaged(f"a matrix has shape {matrix.shape} where {rows} rows are due")
    if not np.abs(matrix).max() < 1e30:
        raise _damaged("a matrix has entries that are huge or not finite")
