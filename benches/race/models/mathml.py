"""Translates the formulas of an SBML document."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import libsbml as sbml

from .expression import ONE, ZERO, Changes, Expr, Op, evaluate, expression, product, total
from .model import UnsupportedError

_CONSTANTS: dict[int, float] = {
    sbml.AST_CONSTANT_PI: math.pi,
    sbml.AST_CONSTANT_E: math.e,
    sbml.AST_CONSTANT_TRUE: 1,
    sbml.AST_CONSTANT_FALSE: 0,
    # The value that SBML Level 3 prescribes.
    sbml.AST_NAME_AVOGADRO: 6.02214179e23,
}


def _power(base: Expr, exponent: Expr) -> Expr:
    """An exponent keeps its nominal value: a perturbed Hill coefficient is no plausible fit."""
    is_fixed = exponent.changes is not Changes.EVERY_CALL
    return base ** (evaluate([exponent])[0] if is_fixed else exponent)


def _piecewise(*pieces: Expr) -> Expr:
    """The pieces are pairs of a value and its condition, and then perhaps a default."""
    match pieces:
        case (value, condition, *rest):
            return Op.IF(condition, value, _piecewise(*rest))
    return pieces[0] if pieces else ZERO


_OPERATORS: dict[int, Callable[..., Expr]] = {
    sbml.AST_PLUS: lambda *terms: total(terms),
    sbml.AST_MINUS: lambda a, b=None: -a if b is None else a - b,
    sbml.AST_TIMES: lambda *factors: product(factors),
    sbml.AST_DIVIDE: Op.DIVIDE,
    sbml.AST_POWER: _power,
    sbml.AST_FUNCTION_POWER: _power,
    # The degree of a root and the base of a logarithm come first, if they are given.
    sbml.AST_FUNCTION_ROOT: lambda a, b=None: a**0.5 if b is None else b ** (1 / a),
    sbml.AST_FUNCTION_LOG: lambda *x: Op.LOG(x[-1]) / Op.LOG(x[0] if len(x) == 2 else 10),
    sbml.AST_FUNCTION_EXP: Op.EXP,
    sbml.AST_FUNCTION_LN: Op.LOG,
    sbml.AST_FUNCTION_ABS: Op.ABS,
    sbml.AST_FUNCTION_SIN: Op.SIN,
    sbml.AST_FUNCTION_COS: Op.COS,
    sbml.AST_FUNCTION_TANH: Op.TANH,
    sbml.AST_FUNCTION_FLOOR: Op.FLOOR,
    sbml.AST_FUNCTION_CEILING: Op.CEILING,
    sbml.AST_FUNCTION_PIECEWISE: _piecewise,
    sbml.AST_RELATIONAL_LT: Op.LESS,
    sbml.AST_RELATIONAL_LEQ: Op.AT_MOST,
    sbml.AST_RELATIONAL_GT: lambda a, b: Op.LESS(b, a),
    sbml.AST_RELATIONAL_GEQ: lambda a, b: Op.AT_MOST(b, a),
    sbml.AST_RELATIONAL_EQ: Op.EQUAL,
    sbml.AST_LOGICAL_NOT: Op.NOT,
    sbml.AST_LOGICAL_AND: lambda *conditions: reduce(Op.AND, conditions, ONE),
    sbml.AST_LOGICAL_OR: lambda *conditions: reduce(Op.OR, conditions, ZERO),
}


@dataclass(frozen=True)
class Scope:
    """What the names and the time in a formula stand for."""

    document: sbml.Model
    time: Expr
    look_up: Callable[[str], Expr]

    def with_names(self, names: dict[str, Expr]) -> "Scope":
        """The scope in which these names hide any others."""
        return replace(self, look_up=lambda name: names.get(name) or self.look_up(name))

    def translate(self, formula: sbml.ASTNode | None) -> Expr:
        if formula is None:
            raise UnsupportedError("a formula is missing")
        kind = formula.getType()
        if formula.isNumber():
            return expression(formula.getInteger() if formula.isInteger() else formula.getReal())
        if kind in _CONSTANTS:
            return expression(_CONSTANTS[kind])
        if kind == sbml.AST_NAME_TIME:
            return self.time
        if kind == sbml.AST_NAME:
            return self.look_up(formula.getName())
        operands = [self.translate(formula.getChild(k)) for k in range(formula.getNumChildren())]
        if kind == sbml.AST_FUNCTION:
            function = self.document.getFunctionDefinition(formula.getName())
            arguments = {function.getArgument(k).getName(): x for k, x in enumerate(operands)}
            return self.with_names(arguments).translate(function.getBody())
        if kind not in _OPERATORS:
            raise UnsupportedError(f"the function {formula.getName()}")
        return _OPERATORS[kind](*operands)
