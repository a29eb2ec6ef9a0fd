"""Writes a model as C with all its derivatives, as functions that take the parameters."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

from . import jacobian
from .c_source import array, formula, leaf, literal
from .expression import Apply, Expr, Op, Parameter, State, Sum, nodes, total
from .model import Model


def source(model: Model) -> str:
    """A translation unit that defines the `struct model` of gradient_model.h."""
    n, m = len(model.rhs), len(model.parameters)
    matrices = [jacobian.columns(model.rhs), jacobian.parameter_columns(model.rhs, m)]
    by_state, by_parameters = _products(model)
    results = {
        "rhs": model.rhs,
        "jacobian": [entry for column in matrices[0] for entry in column.values()],
        "parameter_jacobian": [entry for column in matrices[1] for entry in column.values()],
        "vector_jacobian": by_state,
        "vector_parameter_jacobian": by_parameters,
    }
    starts = [array("size_t", map(str, accumulate(map(len, c), initial=0))) for c in matrices]
    rows = [array("size_t", (str(row) for column in c for row in column)) for c in matrices]
    return f"""{Path(__file__).with_name("gradient_model.h").read_text()}
{"".join(_function(name, values, n) for name, values in results.items())}
const struct model model = {{
    {n}, {m}, {literal(model.end)},
    {array("double", map(literal, model.initial_state))},
    {array("double", map(literal, model.parameters))},
    {{{", ".join(starts)}}},
    {{{", ".join(rows)}}},
    {{{", ".join(results)}}},
}};
"""


def _products(model: Model) -> tuple[list[Expr], list[Expr]]:
    """The products of a vector with both Jacobians, by reverse differentiation of the graph.

    The components of the vector are states that are numbered after the model's.
    """
    n = len(model.rhs)
    terms: dict[Expr, list[Expr]] = defaultdict(list)
    for i, slope in enumerate(model.rhs):
        terms[slope].append(State(n + i))
    by_state: list[list[Expr]] = [[] for _ in model.rhs]
    by_parameters: list[list[Expr]] = [[] for _ in model.parameters]
    for node in reversed(nodes(model.rhs)):
        adjoint = total(terms[node])
        match node:
            case State(index):
                by_state[index].append(adjoint)
            case Parameter(index):
                by_parameters[index].append(adjoint)
            case Sum(weights):
                for weight, operand in zip(weights, node.operands, strict=True):
                    terms[operand].append(-adjoint if weight == -1 else adjoint * weight)
            case Apply(Op.IF):
                condition, a, b = node.operands
                terms[a].append(Op.IF(condition, adjoint, 0))
                terms[b].append(Op.IF(condition, 0, adjoint))
            case Apply(op) if op not in jacobian.PIECEWISE_CONSTANT:
                for k, operand in enumerate(node.operands):
                    terms[operand].append(adjoint * jacobian.partial(node, k))
    return [total(parts) for parts in by_state], [total(parts) for parts in by_parameters]


def _function(name: str, results: Sequence[Expr], n: int) -> str:
    names: dict[Expr, str] = {}

    def read(node: Expr) -> str:
        if isinstance(node, State) and node.index >= n:
            return f"v[{node.index - n}]"
        return names.get(node) or leaf(node)

    arguments = "const double *y, const double *p, const double *v, double *restrict out"
    lines = [f"static void {name}(double t, {arguments}) {{"]
    for node in nodes(results):
        if node.operands:
            lines.append(f"double x{len(names)}={formula(node, [read(x) for x in node.operands])};")
            names[node] = f"x{len(names)}"
    lines += [f"out[{k}]={read(node)};" for k, node in enumerate(results)]
    return "\n".join([*lines, "}\n"])
