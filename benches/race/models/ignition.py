"""The ignition of a stoichiometric mixture with air, at constant volume and without loss of heat.

The states are the mass fractions, and then the temperature. Each reaction has one parameter, which
scales its rate. The equations are checked against Cantera's own rates whenever they are built.
"""

import math
from collections.abc import Callable, Sequence

import cantera as ct

from .expression import Expr, Op, evaluate, product, total, weighted_sum
from .listed import Ignition
from .model import Model, UnsupportedError

R: float = ct.gas_constant

#: Mass fractions below this, of radicals before the ignition, count by their absolute error.
_FLOOR = 1e-6


def read(listing: Ignition) -> Model:
    gas = ct.Solution(f"{listing.name}.yaml", transport_model=None)
    gas.set_equivalence_ratio(1, listing.fuel, "O2:1,N2:3.76")
    gas.TP = listing.kelvin, ct.one_atm
    model = _Reactor(gas, Model(listing.end, _FLOOR)).model
    _check(model, gas)
    return model


class _Reactor:
    def __init__(self, gas: ct.Solution, model: Model) -> None:
        self.model = model
        self.reference_pressure = float(gas.reference_pressure)
        self.thermo = {x.name: [float(a) for a in x.thermo.coeffs] for x in gas.species()}
        density, weights = float(gas.density), [float(w) for w in gas.molecular_weights]
        self.concentrations = {
            name: model.add_state(fraction) * (density / weight)
            for name, fraction, weight in zip(self.thermo, gas.Y, weights, strict=True)
        }
        self.t = t = model.add_state(gas.T)
        self.powers = [t**0, t, t * t, t * t * t, (t * t) * (t * t)]

        terms: dict[str, list[tuple[float, Expr]]] = {name: [] for name in self.thermo}
        for reaction in gas.reactions():
            changes = {
                name: reaction.products.get(name, 0) - reaction.reactants.get(name, 0)
                for name in reaction.reactants | reaction.products
            }
            rate = self._rate_constant(reaction) * self._mass_action(reaction, changes)
            for name, change in changes.items():
                terms[name].append((change, rate))
        made = {name: weighted_sum(parts) for name, parts in terms.items()}
        heat = total(self._nasa(name, self._energy) * rate for name, rate in made.items())
        capacity = total(self._nasa(x, self._capacity) * c for x, c in self.concentrations.items())
        model.rhs = [rate * (w / density) for rate, w in zip(made.values(), weights, strict=True)]
        model.rhs.append(-t * heat / capacity)

    def _nasa(self, species: str, formula: Callable[[Sequence[float]], Expr]) -> Expr:
        """A formula in the seven NASA coefficients of the range that holds the temperature."""
        boundary, *both = self.thermo[species]
        return Op.IF(Op.AT_MOST(self.t, boundary), formula(both[7:]), formula(both[:7]))

    def _capacity(self, a: Sequence[float]) -> Expr:
        """The heat capacity at constant volume, over R."""
        return weighted_sum([*zip(a[:5], self.powers, strict=True), (-1, 1)])

    def _energy(self, a: Sequence[float]) -> Expr:
        """The internal energy, over R T."""
        series = [(a[k] / (k + 1), power) for k, power in enumerate(self.powers)]
        return weighted_sum([*series, (a[5], 1 / self.t), (-1, 1)])

    def _gibbs(self, a: Sequence[float]) -> Expr:
        """The standard Gibbs energy, over R T."""
        series = [(-a[k] / (k * (k + 1)), self.powers[k]) for k in range(1, 5)]
        leading = [(-a[0], Op.LOG(self.t)), (a[5], 1 / self.t)]
        return weighted_sum([*leading, *series, (a[0] - a[6], 1)])

    def _mass_action(self, reaction: ct.Reaction, changes: dict[str, float]) -> Expr:
        """The net rate over the forward rate constant."""
        forward, backward = (
            product(self.concentrations[name] ** order for name, order in side.items())
            for side in (reaction.reactants, reaction.products)
        )
        if not reaction.reversible:
            return forward
        # This is minus the logarithm of the equilibrium constant in concentrations.
        exponent = [(change, self._nasa(name, self._gibbs)) for name, change in changes.items()]
        log_volume = Op.LOG(self.t) + math.log(R / self.reference_pressure)
        exponent.append((sum(changes.values()), log_volume))
        return forward - Op.EXP(weighted_sum(exponent)) * backward

    def _rate_constant(self, reaction: ct.Reaction) -> Expr:
        rate, kind = reaction.rate, reaction.reaction_type
        if kind in ("Arrhenius", "three-body-Arrhenius"):
            k = self.model.add_parameter(rate.pre_exponential_factor) * self._activation(rate)
            return k if reaction.third_body is None else k * self._colliders(reaction.third_body)
        if kind not in ("falloff-Lindemann", "falloff-Troe"):
            raise UnsupportedError(f"a reaction of type {kind}")
        low, high = (
            float(limit.pre_exponential_factor) * self._activation(limit)
            for limit in (rate.low_rate, rate.high_rate)
        )
        reduced_pressure = low * self._colliders(reaction.third_body) / high
        k = high * reduced_pressure / (1 + reduced_pressure)
        if kind == "falloff-Troe":
            k *= self._troe(reduced_pressure, *map(float, rate.falloff_coeffs))
        return self.model.add_parameter(1) * k

    def _activation(self, rate: ct.Arrhenius) -> Expr:
        """The factor T^b exp(-E / R T) of Arrhenius' law."""
        b, energy = rate.temperature_exponent, rate.activation_energy
        return Op.EXP(weighted_sum([(b, Op.LOG(self.t)), (-energy / R, 1 / self.t)]))

    def _colliders(self, third_body: ct.ThirdBody) -> Expr:
        """The concentration of third bodies, each weighted by its efficiency."""
        usual, c = third_body.default_efficiency, self.concentrations
        excess = [(e - usual, c[name]) for name, e in third_body.efficiencies.items() if name in c]
        return weighted_sum([(usual, total(c.values())), *excess])

    def _troe(self, reduced_pressure: Expr, a: float, t3: float, t1: float, t2: float = 0) -> Expr:
        """Troe's broadening factor."""
        centre = (1 - a) * Op.EXP(self.t * (-1 / t3)) + a * Op.EXP(self.t * (-1 / t1))
        if t2:
            centre += Op.EXP(-t2 * (1 / self.t))
        log_centre = _log10(centre)
        shifted = _log10(reduced_pressure) - 0.4 - 0.67 * log_centre
        ratio = shifted / (0.75 - 1.27 * log_centre - 0.14 * shifted)
        return Op.EXP(math.log(10) * log_centre / (1 + ratio * ratio))


def _log10(x: Expr) -> Expr:
    """Like Cantera's, it stays finite where an iterate has a negative concentration."""
    return Op.LOG(Op.IF(Op.LESS(x, 1e-300), 1e-300, x)) * (1 / math.log(10))


def _check(model: Model, gas: ct.Solution) -> None:
    """Compares with Cantera in both ranges of temperature, with every species present."""
    for kelvin in (900, 1500):
        gas.TDY = kelvin, gas.density, gas.Y + 0.01 / gas.n_species
        *slopes, heating = evaluate(model.rhs, [*map(float, gas.Y), kelvin])
        rates = gas.net_production_rates
        errors = abs(gas.density * (slopes / gas.molecular_weights) - rates)
        expected = -gas.partial_molar_int_energies @ rates / (gas.density * gas.cv_mass)
        if not (
            all(errors <= 1e-9 * (gas.creation_rates + gas.destruction_rates))
            and math.isclose(heating, expected, rel_tol=1e-8)
        ):
            raise ArithmeticError(f"the rates of {gas.source} differ from Cantera's at {kelvin} K")
