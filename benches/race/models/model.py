"""An initial value problem, as the readers of the formats build it up."""

from dataclasses import dataclass, field

from .expression import Apply, Changes, Expr, Op, Parameter, State, nodes


class UnsupportedError(Exception):
    """The source describes something other than an ODE that we can state."""


@dataclass
class Model:
    """The problem y' = rhs(t, y) from time zero to `end`."""

    end: float
    #: The size below which errors count as absolute, if it is not to be taken from the solution.
    floor: float | None = None
    initial_state: list[float] = field(default_factory=list)
    parameters: list[float] = field(default_factory=list)
    rhs: list[Expr] = field(default_factory=list)

    def add_state(self, initial: float) -> Expr:
        self.initial_state.append(float(initial))
        return State(len(self.initial_state) - 1)

    def add_parameter(self, nominal: float) -> Expr:
        """A seed perturbs each parameter by its index, so the order of these calls must last."""
        self.parameters.append(float(nominal))
        return Parameter(len(self.parameters) - 1, nominal)

    def has_switches(self) -> bool:
        """Whether the right-hand side can jump during a run."""
        return any(
            isinstance(node, Apply)
            and node.op in (Op.IF, Op.FLOOR, Op.CEILING)
            and node.changes is Changes.EVERY_CALL
            for node in nodes(self.rhs)
        )
