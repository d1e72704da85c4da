"""A circuit's classical bits and variables, as functions of its measurement outcomes."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit, QuantumCircuit
from qiskit.circuit.classical import expr, types

from qgeg.adapters.qiskit.outcomes import Decision, Fork, both, combine
from qgeg.errors import InvalidStateError

_OPERATORS: dict[str, Callable[..., Any]] = {
    "BIT_NOT": lambda a: ~int(a),  # of a single bit, it is LOGIC_NOT
    "LOGIC_NOT": operator.not_,
    "NEGATE": operator.neg,
    "BIT_AND": lambda a, b: int(a) & int(b),
    "BIT_OR": lambda a, b: int(a) | int(b),
    "BIT_XOR": lambda a, b: int(a) ^ int(b),
    "LOGIC_AND": lambda a, b: a and b,
    "LOGIC_OR": lambda a, b: a or b,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
    "SHIFT_LEFT": lambda a, b: int(a) << min(int(b), 2**12),
    "SHIFT_RIGHT": lambda a, b: int(a) >> int(b),
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
    # Histories that cannot occur are evaluated too, and must not raise.
    "DIV": lambda a, b: a / b if b else 0,
}


class Memory:
    """The classical state as a block of the circuit sees it.

    Attributes:
        values: By the outermost circuit's bit, or by variable. All blocks share it. ``None``
            stands for a value that is not known.
        outer: The outermost circuit's bit for each bit of this block.
    """

    def __init__(self, values: dict[Any, Decision], outer: Mapping[Clbit, Clbit]) -> None:
        self.values, self.outer = values, outer

    def within(self, block: QuantumCircuit, bits: Sequence[Clbit]) -> Memory:
        """The view from a block whose bits are bound to these ``bits``."""
        return Memory(self.values, dict(zip(block.clbits, map(self.outer.get, bits), strict=False)))

    def holds(self, condition: Any) -> Decision:
        """Whether a condition is met: an expression, or a bit or register and its value."""
        if isinstance(condition, tuple):
            return self.equals(*condition)
        return combine(bool, self.value(condition))

    def equals(self, target: Any, number: int) -> Decision:
        """Whether a bit, register or expression has this value."""
        if isinstance(target, expr.Var) and not target.standalone:
            target = target.var
        if not isinstance(target, ClassicalRegister):
            return combine(operator.eq, self.value(target), number)
        # Bit by bit, since a long register has too many values to list.
        bits = [(self.value(bit), number >> i & 1) for i, bit in enumerate(target)]
        fixed = all(value == bit for value, bit in bits if not isinstance(value, Fork))
        drawn = (combine(operator.eq, *pair) for pair in bits if isinstance(pair[0], Fork))
        return reduce(both, drawn, fixed and number < 2 ** len(target))

    def value(self, node: Any) -> Decision:
        """The value of a bit, register or expression."""
        if isinstance(node, ClassicalRegister):
            return combine(lambda *bits: sum(b << i for i, b in enumerate(bits)), *self._bits(node))
        if isinstance(node, Clbit):
            return self._known(self.values.get(self.outer[node], 0), "a bit with a ReadoutError")
        if isinstance(node, expr.Var):
            if not node.standalone:
                return self.value(node.var)
            return self._known(self.values.get(node), f"the input variable {node.name!r}")
        if isinstance(node, expr.Value):
            return node.value
        if isinstance(node, expr.Cast):
            return combine(lambda a: _as(node.type, a), self.value(node.operand))
        if isinstance(node, expr.Index):
            if (bit := self._bit_at(node)) is not None:
                return self.value(bit)
            target, index = self.value(node.target), self.value(node.index)
            return combine(lambda a, i: int(a) >> int(i) & 1, target, index)
        name = getattr(getattr(node, "op", None), "name", None)
        if name not in _OPERATORS:
            raise InvalidStateError(f"Cannot evaluate {node}. Write the condition on bits.")
        if name == "BIT_NOT" and node.type.kind is types.Bool:
            name = "LOGIC_NOT"
        if name == "EQUAL" and isinstance(node.right, expr.Value):
            return self.equals(node.left, node.right.value)
        parts = [node.operand] if isinstance(node, expr.Unary) else [node.left, node.right]
        return combine(lambda *a: _as(node.type, _OPERATORS[name](*a)), *map(self.value, parts))

    def store(self, target: Any, value: Decision, guard: Decision) -> None:
        """Write to a bit, register, variable or one bit of these, where ``guard`` holds."""
        if isinstance(target, expr.Index):
            if (bit := self._bit_at(target)) is not None:
                return self.store(bit, value, guard)
            old, index = self.value(target.target), self.value(target.index)
            new = combine(lambda a, i, b: a & ~(1 << i) | b << i, old, index, value)
            return self.store(target.target, new, guard)
        if isinstance(target, expr.Var) and not target.standalone:
            target = target.var
        if isinstance(target, ClassicalRegister):
            for i, bit in enumerate(target):
                self.store(bit, combine(lambda a, i: int(a) >> i & 1, value, i), guard)
        else:
            key = self.outer.get(target, target)
            old = self.values.get(key, 0)
            self.values[key] = combine(lambda g, a, b: a if g else b, guard, value, old)

    def _bits(self, register: ClassicalRegister) -> list[Decision]:
        return [self.value(bit) for bit in register]

    def _bit_at(self, node: expr.Index) -> Clbit | None:
        register, index = getattr(node.target, "var", None), self.value(node.index)
        fixed = isinstance(register, ClassicalRegister) and isinstance(index, int)
        return node.target.var[index] if fixed and index < len(node.target.var) else None

    @staticmethod
    def _known(value: Decision, what: str) -> Decision:
        if value is None:
            raise InvalidStateError(
                f"The circuit reads {what}, whose value is not known. Give variables their values "
                "with add_var, and put readout errors in the NoiseModel of noise_model=."
            )
        return value


def _as(kind: types.Type, number: float) -> float:
    if kind.kind is types.Bool:
        return bool(number)
    return int(number) % 2**kind.width if kind.kind is types.Uint else number
