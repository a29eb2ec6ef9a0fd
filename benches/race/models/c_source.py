"""Writes a model as C: straight-line code, with what depends only on parameters computed once."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from pathlib import Path

from . import jacobian
from .expression import TIME, Apply, Changes, Expr, Number, Parameter, State, Sum, Time, nodes
from .model import Model

#: A function is cut into pieces of this many statements, since the compiler's time grows faster
#: than a function's length.
_PIECE = 300


def source(model: Model) -> str:
    """A translation unit that defines the `struct model` of model.h."""
    columns = jacobian.columns(model.rhs)
    entries = [entry for column in columns for entry in column.values()]
    graph = nodes(model.rhs + entries)
    read = [x for node in graph if node.changes is Changes.EVERY_CALL for x in node.operands]
    constants = [
        node
        for node in dict.fromkeys(read + model.rhs + entries)
        if node.operands and node.changes is Changes.WITH_PARAMETERS
    ]
    stored = {node: f"c[{k}]" for k, node in enumerate(constants)}
    starts = accumulate(map(len, columns), initial=0)
    return f"""{Path(__file__).with_name("model.h").read_text()}
static double p[{len(model.parameters) + 1}], c[{len(constants) + 1}];
{_function("constants", constants, Changes.WITH_PARAMETERS, {})}
{_function("rhs", model.rhs, Changes.EVERY_CALL, stored)}
{_function("jacobian", entries, Changes.EVERY_CALL, stored)}
static void set_parameters(const double *values) {{
    memcpy(p, values, {len(model.parameters)} * sizeof *p);
    constants(0, NULL, c);
}}

const struct model model = {{
    .states = {len(model.rhs)},
    .parameters = {len(model.parameters)},
    .end = {literal(model.end)},
    .floor = {literal(math.nan if model.floor is None else model.floor)},
    .is_autonomous = {int(TIME not in graph)},
    .initial_state = {array("double", map(literal, model.initial_state))},
    .nominal_parameters = {array("double", map(literal, model.parameters))},
    .column_starts = {array("size_t", map(str, starts))},
    .rows = {array("size_t", (str(row) for column in columns for row in column))},
    .set_parameters = set_parameters,
    .rhs = rhs,
    .jacobian = jacobian,
}};
"""


def _function(
    name: str, results: Sequence[Expr], changes: Changes, stored: Mapping[Expr, str]
) -> str:
    """A function that sets `out[k] = results[k]`, computing the nodes that change this often."""
    computed = [node for node in nodes(results) if node.operands and node.changes is changes]
    position = {node: k for k, node in enumerate(computed)}
    # A value that a later piece reads passes through the array `carried`.
    carried: dict[Expr, int] = {}
    for node, k in position.items():
        for operand in node.operands:
            if position.get(operand, k) // _PIECE != k // _PIECE:
                carried.setdefault(operand, len(carried))
    places: dict[Expr, list[str]] = defaultdict(list)
    for k, node in enumerate(results):
        places[node].append(f"out[{k}]")
    for node, k in carried.items():
        places[node].append(f"carried[{k}]")

    def read(node: Expr, piece: int) -> str:
        if node not in position:
            return stored.get(node) or leaf(node)
        k = position[node]
        return f"v{k}" if k // _PIECE == piece else f"carried[{carried[node]}]"

    statements = []
    for node, k in position.items():
        text = formula(node, [read(x, k // _PIECE) for x in node.operands])
        stores = "".join(f"{place}=v{k};" for place in places.pop(node, []))
        statements.append(f"double v{k}={text};{stores}")
    statements += [f"{place}={read(node, 0)};" for node in places for place in places[node]]

    pieces = range(0, len(statements), _PIECE)
    attribute = "__attribute__((noinline)) " if len(computed) > _PIECE else ""
    signature = "double t, const double *restrict y, double *restrict out, double *restrict carried"
    lines = []
    for start in pieces:
        lines += [f"{attribute}static void {name}_{start}({signature}) {{"]
        lines += [*statements[start : start + _PIECE], "}"]
    lines += [f"static void {name}(double t, const double *y, double *out) {{"]
    lines += [f"    static double carried[{len(carried) + 1}];"]
    lines += [f"    {name}_{start}(t, y, out, carried);" for start in pieces]
    return "\n".join([*lines, "}\n"])


def formula(node: Expr, operands: list[str]) -> str:
    if isinstance(node, Apply):
        return node.op.value.format(*operands)
    assert isinstance(node, Sum)
    signs = [{1.0: "+", -1.0: "-"}.get(weight, f"+{literal(weight)}*") for weight in node.weights]
    return "".join(sign + operand for sign, operand in zip(signs, operands, strict=True))


def leaf(node: Expr) -> str:
    match node:
        case Number(value):
            return literal(value)
        case State(index):
            return f"y[{index}]"
        case Parameter(index):
            return f"p[{index}]"
    assert isinstance(node, Time)
    return "t"


def literal(value: float) -> str:
    text = repr(float(value)).replace("nan", "NAN").replace("inf", "INFINITY")
    return f"({text})" if text.startswith("-") else text


def array(kind: str, items: Iterable[str]) -> str:
    # C has no empty arrays.
    return f"(const {kind}[]){{{','.join(items) or '0'}}}"
