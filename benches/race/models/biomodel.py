"""Reads SBML without events, delays, algebraic rules or changing compartments.

The states are the species that reactions change, each in the unit that its symbol has, and then
the variables of rate rules. Global and local parameters can be perturbed; sizes cannot.
"""

import math
import random
from collections.abc import Callable
from functools import cache

import libsbml as sbml

from .expression import ONE, TIME, Changes, Expr, evaluate, expression, weighted_sum
from .listed import BioModel
from .mathml import Scope
from .model import Model, UnsupportedError


def read(listing: BioModel, text: str) -> Model:
    # The document owns the memory of all that is read from it, so it needs a name.
    document = sbml.readSBMLFromString(text)
    _check_supported(document.getModel())
    model = _Reader(document.getModel(), listing).model
    slopes = evaluate(model.rhs, model.initial_state)
    if not slopes or not all(map(math.isfinite, slopes + model.initial_state)):
        raise UnsupportedError("it has no state, or is not finite at the start")
    draw, width = random.Random(1), listing.displacement
    model.initial_state = [y * 10 ** draw.uniform(-width, width) for y in model.initial_state]
    return model


def _check_supported(source: sbml.Model | None) -> None:
    if source is None:
        raise UnsupportedError("the document has no model")
    if source.getNumEvents() or any(rule.isAlgebraic() for rule in source.getListOfRules()):
        raise UnsupportedError("it has events or algebraic rules")
    if any(r.getFast() or not r.isSetKineticLaw() for r in source.getListOfReactions()):
        raise UnsupportedError("a reaction has no rate")


class _Reader:
    """Resolves each symbol when it is first used: as a number at the start, and as a formula."""

    def __init__(self, source: sbml.Model, listing: BioModel) -> None:
        self.source = source
        self.model = Model(listing.end)
        self.at_start = Scope(source, expression(listing.start), cache(self._initial_value))
        self.running = Scope(source, TIME + listing.start, cache(self._running_value))

        rate_rules = [rule for rule in source.getListOfRules() if rule.isRate()]
        reacting = [
            species
            for species in source.getListOfSpecies()
            if not species.getConstant()
            and not species.getBoundaryCondition()
            and source.getRuleByVariable(species.getId()) is None
        ]
        names = [x.getId() for x in reacting] + [rule.getVariable() for rule in rate_rules]
        self.states = {name: self.model.add_state(self._number(name)) for name in names}

        fluxes = self._fluxes(names[: len(reacting)])
        self.model.rhs = [fluxes[x.getId()] * (1 / self._volume(x)) for x in reacting]
        self.model.rhs += [self.running.translate(rule.getMath()) for rule in rate_rules]

    def _fluxes(self, species: list[str]) -> dict[str, Expr]:
        """The amount of each species that the reactions make per unit of time."""
        terms: dict[str, list[tuple[float, Expr]]] = {name: [] for name in species}
        for reaction in self.source.getListOfReactions():
            sides = {-1: reaction.getListOfReactants(), 1: reaction.getListOfProducts()}
            for sign, side in sides.items():
                for part in side:
                    if part.getSpecies() in terms:
                        rate = self.running.look_up(reaction.getId())
                        terms[part.getSpecies()].append((sign * self._stoichiometry(part), rate))
        return {name: weighted_sum(parts) for name, parts in terms.items()}

    def _stoichiometry(self, part: sbml.SpeciesReference) -> float:
        if part.isSetStoichiometryMath():
            return evaluate([self.at_start.translate(part.getStoichiometryMath().getMath())])[0]
        return float(part.getStoichiometry())

    def _volume(self, species: sbml.Species) -> Expr:
        """What divides a species' amount to give the value of its symbol."""
        if species.getHasOnlySubstanceUnits():
            return ONE
        size = self.running.look_up(species.getCompartment())
        if size.changes is Changes.EVERY_CALL:
            raise UnsupportedError("a compartment changes its size")
        return size

    def _number(self, name: str) -> float:
        return evaluate([self.at_start.look_up(name)])[0]

    def _running_value(self, name: str) -> Expr:
        if name in self.states:
            return self.states[name]
        if (rule := self.source.getAssignmentRuleByVariable(name)) is not None:
            return self.running.translate(rule.getMath())
        if (reaction := self.source.getReaction(name)) is not None:
            return self._rate(reaction, self.running, self.model.add_parameter)
        if self.source.getParameter(name) is not None:
            return self.model.add_parameter(self._number(name))
        return self.at_start.look_up(name)

    def _initial_value(self, name: str) -> Expr:
        source = self.source
        for find in (source.getAssignmentRuleByVariable, source.getInitialAssignmentBySymbol):
            if (assignment := find(name)) is not None:
                return self.at_start.translate(assignment.getMath())
        if (reaction := source.getReaction(name)) is not None:
            return self._rate(reaction, self.at_start, expression)
        if (species := source.getSpecies(name)) is not None:
            return self._initial_species(species)
        if (parameter := source.getParameter(name)) is not None:
            return expression(parameter.getValue())
        if (compartment := source.getCompartment(name)) is not None:
            return expression(compartment.getSize() if compartment.isSetSize() else 1)
        raise UnsupportedError(f"the symbol {name}")

    def _initial_species(self, species: sbml.Species) -> Expr:
        size = self.at_start.look_up(species.getCompartment())
        is_amount = species.getHasOnlySubstanceUnits()
        if species.isSetInitialAmount():
            return expression(species.getInitialAmount()) / (ONE if is_amount else size)
        return expression(species.getInitialConcentration()) * (size if is_amount else ONE)

    def _rate(self, reaction: sbml.Reaction, scope: Scope, make: Callable[[float], Expr]) -> Expr:
        """A reaction's rate, whose local parameters `make` turns into nodes."""
        law = reaction.getKineticLaw()
        is_level_3 = self.source.getLevel() >= 3
        local = law.getListOfLocalParameters() if is_level_3 else law.getListOfParameters()
        names = {parameter.getId(): make(parameter.getValue()) for parameter in local}
        return scope.with_names(names).translate(law.getMath())
