"""A MUSICA mechanism in a box of air, at its shipped conditions and under a constant sun.

The states are mixing ratios in ppb; air, oxygen and nitrogen are fixed. Each reaction has one
parameter, its rate constant.
"""

import csv
import json
import math
from collections.abc import Mapping
from typing import Any
from zipfile import Path

from .expression import Expr, expression, product, weighted_sum
from .listed import Troposphere
from .model import Model, UnsupportedError

#: An object of the mechanism's JSON files.
Record = Mapping[str, Any]

#: Molecules per cm³, the unit of the rate laws, in one mole per m³, the unit of the conditions.
_MOLECULES = 6.02214076e17
_GAS_CONSTANT = 8.314462618


def read(listing: Troposphere, folder: Path) -> Model:
    box, model = _Box(folder), Model(listing.end)
    ppb = box.air * 1e-9
    ratios = {name: box.condition(f"CONC.{name}") / ppb for name in box.species} | {"M": 1e9}
    states = {x: model.add_state(ratios[x]) for x in box.species if x not in ("M", "O2", "N2")}
    amounts = {name: expression(ratio) for name, ratio in ratios.items()} | states

    terms: dict[str, list[tuple[float, Expr]]] = {name: [] for name in amounts}
    for reaction in json.loads((folder / "reactions.json").read_text())["camp-data"][0][
        "reactions"
    ]:
        used, made = _sides(reaction)
        order = sum(used.values())
        constant = model.add_parameter(box.rate_constant(reaction, order) * ppb ** (order - 1))
        rate = product([constant, *(amounts[name] ** count for name, count in used.items())])
        for name in used | made:
            terms[name].append((made.get(name, 0) - used.get(name, 0), rate))
    model.rhs = [weighted_sum(terms[name]) for name in states]
    return model


def _sides(reaction: Record) -> tuple[dict[str, float], dict[str, float]]:
    """How much of each species a reaction uses, and makes."""
    if reaction["type"] == "SURFACE":
        reactants = {reaction["gas-phase reactant"]: dict[str, float]()}
        products = reaction.get("gas-phase products", {})
    else:
        reactants, products = reaction.get("reactants", {}), reaction.get("products", {})
    return (
        {name: part.get("qty", 1) for name, part in reactants.items()},
        {name: part.get("yield", 1) for name, part in products.items()},
    )


class _Box:
    """The conditions of a run, and the rate constants at them."""

    def __init__(self, folder: Path) -> None:
        rows = csv.reader((folder / "initial_conditions.csv").read_text().splitlines())
        self.conditions = {row[0]: [float(x) for x in row[1:]] for row in rows if len(row) > 1}
        records = json.loads((folder / "species.json").read_text())["camp-data"]
        self.species: dict[str, Record] = {x["name"]: x for x in records if "name" in x}
        self.kelvin = self.condition("ENV.temperature")
        self.air = self.condition("ENV.air_density")

    def condition(self, name: str) -> float:
        """A value of the initial conditions, which leave out zeros."""
        return self.conditions.get(name, [0.0])[0]

    def rate_constant(self, reaction: Record, order: float) -> float:
        """In moles, metres and seconds."""
        to_moles = math.pow(_MOLECULES, order - 1)
        match reaction["type"]:
            case "ARRHENIUS":
                return self._arrhenius(reaction, "") * to_moles
            case "TROE":
                return self._troe(reaction) * to_moles
            case "SURFACE":
                return self._uptake(reaction)
            case "PHOTOLYSIS":
                return self.condition(f"PHOTO.{reaction['MUSICA name']}")
            case "USER_DEFINED":
                return self.condition(f"USER.{reaction['MUSICA name']}")
        raise UnsupportedError(f"a reaction of type {reaction['type']}")

    def _arrhenius(self, reaction: Record, prefix: str) -> float:
        a, b, c = (float(reaction.get(prefix + key, key == "A")) for key in "ABC")
        return a * math.exp(c / self.kelvin) * math.pow(self.kelvin / 300, b)

    def _troe(self, reaction: Record) -> float:
        low = self._arrhenius(reaction, "k0_") * self.air * _MOLECULES
        ratio = low / self._arrhenius(reaction, "kinf_")
        broadening = math.pow(reaction.get("Fc", 0.6), 1 / (1 + math.log10(ratio) ** 2))
        return low / (1 + ratio) * broadening

    def _uptake(self, reaction: Record) -> float:
        """Loss on aerosols, with diffusion to a particle and reaction on it in series."""
        gas = self.species[reaction["gas-phase reactant"]]
        radius, particles = self.conditions[f"SURF.{reaction['MUSICA name']}"]
        weight = gas["molecular weight [kg mol-1]"]
        mean_speed = math.sqrt(8 * _GAS_CONSTANT * self.kelvin / (math.pi * weight))
        resistance = radius / gas["diffusion coefficient [m2 s-1]"]
        resistance += 4 / (mean_speed * reaction["reaction probability"])
        return float(4 * particles * math.pi * radius**2 / resistance)
