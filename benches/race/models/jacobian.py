"""The exact sparse Jacobian, by forward differentiation of the graph."""

from collections import defaultdict
from collections.abc import Sequence

from .expression import (
    ONE,
    ZERO,
    Apply,
    Expr,
    Op,
    Parameter,
    State,
    Sum,
    nodes,
    total,
    weighted_sum,
)

#: A node's derivative by each state, or by each parameter, that it depends on.
Gradient = dict[int, Expr]

PIECEWISE_CONSTANT = {Op.FLOOR, Op.CEILING, Op.LESS, Op.AT_MOST, Op.EQUAL, Op.AND, Op.OR, Op.NOT}


def columns(rhs: Sequence[Expr]) -> list[dict[int, Expr]]:
    """Each column's entries by increasing row. The diagonal is always there, as KLU needs it."""
    gradients = _gradients(rhs, State)
    result: list[dict[int, Expr]] = [{} for _ in rhs]
    for row, slope in enumerate(rhs):
        for column, entry in ({row: ZERO} | gradients[slope]).items():
            result[column][row] = entry
    return result


def parameter_columns(rhs: Sequence[Expr], parameters: int) -> list[dict[int, Expr]]:
    """The same for the derivatives by the parameters."""
    gradients = _gradients(rhs, Parameter)
    result: list[dict[int, Expr]] = [{} for _ in range(parameters)]
    for row, slope in enumerate(rhs):
        for column, entry in gradients[slope].items():
            result[column][row] = entry
    return result


def _gradients(rhs: Sequence[Expr], kind: type[State] | type[Parameter]) -> dict[Expr, Gradient]:
    gradients: dict[Expr, Gradient] = {}
    for node in nodes(rhs):
        inner = [gradients[x] for x in node.operands]
        gradients[node] = {node.index: ONE} if isinstance(node, kind) else _gradient(node, inner)
    return gradients


def _gradient(node: Expr, inner: list[Gradient]) -> Gradient:
    """The chain rule, given the gradients of the node's operands."""
    match node:
        case Sum(weights):
            terms: dict[int, list[tuple[float, Expr]]] = defaultdict(list)
            for weight, gradient in zip(weights, inner, strict=True):
                for j, derivative in gradient.items():
                    terms[j].append((weight, derivative))
            return {j: weighted_sum(parts) for j, parts in terms.items()}
        # A branch is selected rather than multiplied by zero, since the other may be NaN.
        case Apply(Op.IF):
            condition, (_, a, b) = node.operands[0], inner
            return {j: Op.IF(condition, a.get(j, ZERO), b.get(j, ZERO)) for j in a | b}
        case Apply(op) if op not in PIECEWISE_CONSTANT:
            links = [(gradient, partial(node, k)) for k, gradient in enumerate(inner) if gradient]
            states = dict.fromkeys(j for gradient in inner for j in gradient)
            return {j: total(g[j] * outer for g, outer in links if j in g) for j in states}
    return {}


def partial(node: Apply, k: int) -> Expr:
    """The derivative of a node by its operand number `k`."""
    x, last = node.operands[0], node.operands[-1]
    match node.op:
        case Op.TIMES:
            return node.operands[1 - k]
        case Op.DIVIDE:
            return 1 / last if k == 0 else -(node * (1 / last))
        case Op.POWER:
            by_exponent = Op.IF(Op.LESS(0, x), node * Op.LOG(x), 0)
            return last * x ** (last - 1) if k == 0 else by_exponent
        case Op.EXP:
            return node
        case Op.LOG:
            return 1 / x
        case Op.SIN:
            return Op.COS(x)
        case Op.COS:
            return -Op.SIN(x)
        case Op.TANH:
            return 1 - node * node
        case Op.ABS:
            return Op.IF(Op.LESS(x, 0), -1, 1)
    raise NotImplementedError(f"the derivative of {node.op.name}")
