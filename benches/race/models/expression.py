"""Formulas as graphs in which equal subexpressions are one node.

The functions that build nodes also simplify them, so a formula of numbers alone is a `Number`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum
from functools import cache, cached_property, reduce


class Op(Enum):
    """An operation, with its spelling in C."""

    TIMES = "{}*{}"
    DIVIDE = "{}/{}"
    POWER = "pow({},{})"
    EXP = "exp({})"
    LOG = "log({})"
    SIN = "sin({})"
    COS = "cos({})"
    TANH = "tanh({})"
    ABS = "fabs({})"
    FLOOR = "floor({})"
    CEILING = "ceil({})"
    LESS = "{}<{}"
    AT_MOST = "{}<={}"
    EQUAL = "{}=={}"
    AND = "{}&&{}"
    OR = "{}||{}"
    NOT = "!{}"
    IF = "{}?{}:{}"

    def __call__(self, *operands: Operand) -> Expr:
        """Builds the node that applies this operation."""
        return _simplified(self, tuple(map(expression, operands)))

    def of(self, values: Sequence[float]) -> float:
        """The operation's value, which is NaN where it is not defined."""
        try:
            return float(_FUNCTIONS[self](*values))
        except (ArithmeticError, ValueError):
            return math.nan


_FUNCTIONS: dict[Op, Callable[..., float]] = {
    Op.TIMES: operator.mul,
    Op.DIVIDE: operator.truediv,
    Op.POWER: math.pow,
    Op.EXP: math.exp,
    Op.LOG: math.log,
    Op.SIN: math.sin,
    Op.COS: math.cos,
    Op.TANH: math.tanh,
    Op.ABS: abs,
    Op.FLOOR: math.floor,
    Op.CEILING: math.ceil,
    Op.LESS: operator.lt,
    Op.AT_MOST: operator.le,
    Op.EQUAL: operator.eq,
    Op.AND: lambda a, b: bool(a and b),
    Op.OR: lambda a, b: bool(a or b),
    Op.NOT: operator.not_,
    Op.IF: lambda condition, a, b: a if condition else b,
}


class Changes(IntEnum):
    """How often a node must be computed."""

    NEVER = 0
    WITH_PARAMETERS = 1
    EVERY_CALL = 2


class Expr:
    """A node. Nodes compare and hash by identity."""

    operands: tuple[Expr, ...]

    @cached_property
    def changes(self) -> Changes:
        match self:
            case Number():
                return Changes.NEVER
            case Parameter():
                return Changes.WITH_PARAMETERS
        return max((x.changes for x in self.operands), default=Changes.EVERY_CALL)

    def __add__(self, other: Operand) -> Expr:
        return weighted_sum([(1, self), (1, other)])

    def __sub__(self, other: Operand) -> Expr:
        return weighted_sum([(1, self), (-1, other)])

    def __rsub__(self, other: float) -> Expr:
        return expression(other) - self

    def __neg__(self) -> Expr:
        return weighted_sum([(-1, self)])

    def __mul__(self, other: Operand) -> Expr:
        return Op.TIMES(self, other)

    def __truediv__(self, other: Operand) -> Expr:
        return Op.DIVIDE(self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return Op.DIVIDE(other, self)

    def __pow__(self, other: Operand) -> Expr:
        return Op.POWER(self, other)

    __radd__ = __add__
    __rmul__ = __mul__


Operand = Expr | float


class Leaf(Expr):
    operands = ()


class Time(Leaf):
    pass


@dataclass(eq=False)
class Number(Leaf):
    value: float


@dataclass(eq=False)
class State(Leaf):
    index: int


@dataclass(eq=False)
class Parameter(Leaf):
    index: int
    nominal: float


@dataclass(eq=False)
class Sum(Expr):
    weights: tuple[float, ...]
    operands: tuple[Expr, ...]


@dataclass(eq=False)
class Apply(Expr):
    op: Op
    operands: tuple[Expr, ...]


TIME = Time()
_number, _sum, _apply = cache(Number), cache(Sum), cache(Apply)


def expression(x: Operand) -> Expr:
    return x if isinstance(x, Expr) else _number(float(x))


ZERO, ONE = expression(0), expression(1)


def weighted_sum(terms: Iterable[tuple[float, Operand]]) -> Expr:
    """The sum of `weight * term`, with the numbers among the terms gathered at its end."""
    constant = 0.0
    kept: list[tuple[float, Expr]] = []
    for weight, operand in terms:
        if weight == 0:
            continue
        term = expression(operand)
        if isinstance(term, Number):
            constant += weight * term.value
        else:
            kept.append((float(weight), term))
    if constant != 0 or not kept:
        kept.append((1.0, expression(constant)))
    if len(kept) == 1 and kept[0][0] == 1:
        return kept[0][1]
    return _sum(tuple(weight for weight, _ in kept), tuple(term for _, term in kept))


def total(terms: Iterable[Operand]) -> Expr:
    return weighted_sum((1, term) for term in terms)


def product(factors: Iterable[Operand]) -> Expr:
    return reduce(Op.TIMES, factors, ONE)


def _simplified(op: Op, operands: tuple[Expr, ...]) -> Expr:
    numbers = [x.value for x in operands if isinstance(x, Number)]
    if len(numbers) == len(operands):
        return expression(op.of(numbers))
    match (op, *operands):
        case (Op.TIMES, Number(0), _) | (Op.TIMES, _, Number(0)) | (Op.DIVIDE, Number(0), _):
            return ZERO
        case (Op.TIMES, Number(1), Expr() as x) | (Op.TIMES | Op.DIVIDE, Expr() as x, Number(1)):
            return x
        case (Op.POWER, Expr() as base, Number(0 | 1 | 2 | 3 | 4) as exponent):
            return product([base] * int(exponent.value))
        case (Op.IF, Number(condition), Expr() as a, Expr() as b):
            return a if condition else b
        case (Op.IF, _, Expr() as a, Expr() as b) if a is b:
            return a
    return _apply(op, operands)


def nodes(roots: Iterable[Expr]) -> list[Expr]:
    """Every node under the roots once, each after its operands."""
    finished: dict[Expr, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, is_expanded = stack.pop()
        if is_expanded:
            finished[node] = None
        elif node not in finished:
            stack.append((node, True))
            stack.extend((operand, False) for operand in reversed(node.operands))
    return list(finished)


def evaluate(roots: Sequence[Expr], state: Sequence[float] = ()) -> list[float]:
    """The values at time zero, with the nominal parameters."""
    values: dict[Expr, float] = {}
    for node in nodes(roots):
        operands = [values[x] for x in node.operands]
        match node:
            case Time():
                values[node] = 0.0
            case Number(value) | Parameter(nominal=value):
                values[node] = value
            case State(index):
                values[node] = state[index]
            case Sum(weights):
                values[node] = sum(w * x for w, x in zip(weights, operands, strict=True))
            case Apply(op):
                values[node] = op.of(operands)
    return [values[root] for root in roots]
