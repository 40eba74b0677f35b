"""How the parts of a model are read from their declarations, and checked against each other."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from symbolic.errors import InputError, located, suggestion
from symbolic.model.cancelled import cancelled, cancelled_where_defined
from symbolic.model.choices import Choice
from symbolic.model.contract_values import ContractValue, PremiumOf
from symbolic.model.contracts import Contract, checked_frequency, declare_contract
from symbolic.model.curves import YieldCurve
from symbolic.model.decrements import dependent_forces, is_dependent
from symbolic.model.duration_tables import DurationTable
from symbolic.model.events import check_probabilities
from symbolic.model.graph import Edge, Transition, find_state, read_edge
from symbolic.model.nodes import AbstractRate, ShareOf
from symbolic.model.parameters import Parameter, check_choices
from symbolic.model.restrictions import at_times_from_issue
from symbolic.model.steps import StepValue
from symbolic.model.tables import LifeTable, TableForce
from symbolic.model.variables import VARIABLES, age, checked_name, delta, duration, exact, n, t, x
from symbolic.names import canonical_name

_POSITIVE = {variable: sp.Dummy(positive=True) for variable in VARIABLES}


def named_abstract(formula: sp.Expr, name: str | Edge) -> sp.Expr:
    """`formula` with its unspecified function called `name`."""
    unnamed = [rate for rate in formula.atoms(AbstractRate) if rate.name is None]
    if unnamed and unnamed != [formula]:
        raise InputError('"?" stands alone; to use it in a formula, give it a name in [definitions]')
    return AbstractRate.of(name, *formula.values) if unnamed else formula


class Declaration:
    """The parts of a `Model`, with the steps by which it fills and checks them."""

    parameters: dict[str, Parameter]
    tables: dict[str, LifeTable | DurationTable]
    curves: dict[str, YieldCurve]
    definitions: dict[str, sp.Expr]
    lost_terms: dict[Edge | str | None, tuple[sp.Expr, ...]]
    transitions: tuple[Transition, ...]
    states: tuple[str, ...]
    force: sp.Expr
    omega: sp.Expr | None
    groups_at_age: sp.Expr | None
    initial: dict[str, sp.Expr]
    contracts: dict[str, Contract]

    def _formula(self, value: object) -> sp.Expr:
        return cancelled_where_defined(at_times_from_issue(self._as_written(value)))

    def _cancelled(self, formula: sp.Expr, owner: Edge | str | None) -> sp.Expr:
        """The formula for solvers. What cancelled in it is noted for its `owner`."""
        value, terms = cancelled(at_times_from_issue(formula))
        if terms:
            self.lost_terms[owner] = (*self.lost_terms.get(owner, ()), *terms)
        return value

    def _as_written(self, value: object, name: str | Edge | None = None) -> sp.Expr:
        if isinstance(value, LifeTable | DurationTable | YieldCurve):
            return value.force()
        formula = (
            AbstractRate.of(None, age) if isinstance(value, str) and value.strip() == "?" else exact(value)
        )
        symbols = formula.atoms(sp.Symbol)
        meanings = {s: self.definitions[s.name] for s in symbols if s.name in self.definitions}
        meanings |= {s: self.tables[s.name].force() for s in symbols if s.name in self.tables}
        meanings |= {s: self.curves[s.name].force() for s in symbols if s.name in self.curves}
        formula = formula.xreplace({s: meaning for s, meaning in meanings.items() if s == sp.Symbol(s.name)})
        return formula if name is None else named_abstract(formula, name)

    def _transitions(self, declared: Mapping[Any, object]) -> tuple[Transition, ...]:
        moves: dict[Edge, Transition] = {}
        for key, value in declared.items():
            with located(f'transitions."{key}"'):
                edge = read_edge(key)
                if edge in moves:
                    raise InputError("this transition is declared twice; add its intensities in one formula")
                moves[edge] = Transition(*edge, rate := self._cancelled(self._as_written(value, edge), edge))
                _check_sign(rate, self.parameters.values())
        dependent = {
            edge: transition.rate for edge, transition in moves.items() if is_dependent(transition.rate)
        }
        for source in dict.fromkeys(source for source, _ in dependent):
            with located(f"transitions from {source}"):
                forces = dependent_forces(
                    {edge: rate for edge, rate in dependent.items() if edge[0] == source}
                )
            moves |= {edge: Transition(*edge, force) for edge, force in forces.items()}
            self._add_tables(sp.Tuple(*dependent.values()))
        return tuple(moves.values())

    def _force(self, interest_rate: object, force_of_interest: object) -> sp.Expr:
        if interest_rate is not None and force_of_interest is not None:
            raise InputError("give interest_rate or force_of_interest, not both")
        if interest_rate is not None:
            with located("interest_rate"):
                growth = 1 + self._cancelled(self._as_written(interest_rate), None)
                outside_exp = growth.xreplace({power: sp.Dummy() for power in growth.atoms(sp.exp)})
                if any(node.steps.kind == "curve" for node in outside_exp.atoms(StepValue)):
                    raise InputError("a curve's name is a force of interest, so give it as force_of_interest")
                if growth.is_extended_nonpositive:
                    raise InputError(f"an effective rate must be above -1, got {growth - 1}")
                return sp.log(growth)
        if force_of_interest is not None:
            with located("force_of_interest"):
                return self._cancelled(self._as_written(force_of_interest), None)
        if "delta" in self.definitions:
            return self._cancelled(self.definitions["delta"], None)
        declared = self.parameters.get("delta", Parameter("delta"))
        self.parameters["delta"] = replace(declared, min=-sp.oo) if declared.min is None else declared
        return delta

    def _contract(self, name: str, entry: object) -> Contract:
        contract = declare_contract(name, entry, self.states, [move.edge for move in self.transitions])
        sides = (
            tuple(
                replace(
                    payment.map_times(self._formula),
                    amount=self._cancelled(self._as_written(payment.amount), name),
                )
                for payment in side
            )
            for side in (contract.benefits, contract.premiums)
        )
        benefits, premiums = sides
        contract = replace(contract, name=name, benefits=benefits, premiums=premiums)
        for payment in contract.benefits + contract.premiums:
            if payment.frequency is not None:
                with located("frequency"):
                    checked_frequency(payment.frequency)  # a definition may have made it a number
        return contract

    def _labels(self, given: Mapping[Any, object]) -> dict[str, str]:
        brief = all(s.isascii() and (s.isdigit() or (len(s) == 1 and s.isalpha())) for s in self.states)
        labels = {state: state if brief else str(k) for k, state in enumerate(self.states)}
        labels |= {find_state(state, self.states): str(label) for state, label in given.items()}
        for state, label in labels.items():
            if not (label.isascii() and label.isalnum()):
                raise InputError(f"the label of {state} must be letters or digits, got {label!r}")
            if list(labels.values()).count(label) > 1:
                raise InputError(f"two states have the label {label}; give every state its own")
        return labels

    def _formulas(self) -> Iterator[tuple[str, sp.Expr, tuple[sp.Symbol, ...]]]:
        """Each formula with its place, and the variables that it may use."""
        yield from ((f"definitions.{key}", formula, VARIABLES) for key, formula in self.definitions.items())
        yield from ((f'transitions."{move.name}"', move.rate, VARIABLES) for move in self.transitions)
        for move in self.transitions:
            for formula in list(move.formulas())[1:]:
                yield f'event "{move.name}"', formula, (x, t, n)
        yield from ((f"initial.{state}", share, (x, n)) for state, share in self.initial.items())
        yield "interest", self.force, (x, t, n)
        for place, fixed_age in (("omega", self.omega), ("groups_at_age", self.groups_at_age)):
            if fixed_age is not None:
                yield place, fixed_age, ()
        for name, contract in self.contracts.items():
            for payment in contract.benefits + contract.premiums:
                yield f"contracts.{name}", payment.amount, VARIABLES
                yield from ((f"contracts.{name}", time, (x, n)) for time in payment.times)
                if payment.frequency is not None:
                    yield f"contracts.{name}", payment.frequency, (x, n)

    def _check(self, declare_missing: bool) -> None:
        names = [*self.parameters, *self.definitions, *self.tables, *self.curves]
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(
                f"{twice[0]} is declared twice among the parameters, definitions, tables and curves"
            )
        for place, formula, allowed in self._formulas():
            with located(place):
                self._check_formula(formula, allowed, declare_missing)
        for place, formula, allowed in self._formulas():
            for value in formula.atoms(ContractValue):
                with located(f"{place}: {value}"):
                    if allowed != VARIABLES or place.startswith("transitions"):
                        raise InputError("only the amount of a payment can use a reserve or a premium")
                    self._check_contract_value(value)
        for state, share in self.initial.items():
            if share.is_negative:
                raise InputError(f"initial.{state}: a share cannot be negative, got {share}")
        for move in self.transitions:
            if not self.initial and (None in move.edge or move.rate.has(ShareOf)):
                raise InputError(f'transitions."{move.name}": a population model needs [initial] shares')
            if self.initial and move.rate.has(duration):
                raise InputError(
                    f'transitions."{move.name}": in a population model no intensity uses duration'
                )

        self._check_events()

    def _check_events(self) -> None:
        check_probabilities(self.transitions, self.parameters)
        payments = [
            payment
            for contract in self.contracts.values()
            for payment in contract.benefits + contract.premiums
        ]
        has_durations = any(move.rate.has(duration) for move in self.transitions) or any(
            payment.has_conditions or payment.amount.has(duration) for payment in payments
        )
        for move in (move for move in self.transitions if move.events):
            if self.initial or any(formula.has(ShareOf) for formula in move.formulas()):
                raise InputError(
                    f'event "{move.name}": a population model has no events; give it an intensity'
                )
            if has_durations:
                raise InputError(
                    f'event "{move.name}": events cannot be combined with a rate, an amount or a condition '
                    "that depends on the duration; give that transition an intensity instead"
                )

    def _check_contract_value(self, value: ContractValue) -> None:
        contract = self.contracts[find_name(value.contract, self.contracts, "contract")]
        if value.state is not None:
            find_state(value.state, self.states)
        known = [*(variable.name for variable in value.variables), *value.options, *self.parameters]
        for key in value.keywords:
            if key not in known:
                raise InputError(f"in an amount it takes no keyword {key!r}{suggestion(key, known)}")
        if not contract.premiums and (isinstance(value, PremiumOf) or "premium" in value.keywords):
            raise InputError(f"contract {contract.name} has no premiums")

    def _check_formula(self, formula: sp.Expr, allowed: tuple[sp.Symbol, ...], declare_missing: bool) -> None:
        for symbol in sorted(formula.free_symbols, key=str):
            if symbol in VARIABLES:
                if symbol not in allowed:
                    raise InputError(f"it cannot depend on {symbol}" + (" or age" if symbol == t else ""))
            elif symbol.name not in self.parameters:
                if not declare_missing or symbol.name in self.definitions:
                    raise InputError(
                        f"unknown name {symbol.name!r}{suggestion(symbol.name, self.parameters)}"
                    )
                self.parameters[symbol.name] = Parameter(checked_name(symbol.name))
        if formula.has(Choice) or any(parameter.choices for parameter in self.parameters.values()):
            check_choices(formula, self.parameters)
        for share in formula.atoms(ShareOf):
            if share.state not in self.states:
                raise InputError(f"unknown state {share.state!r}{suggestion(share.state, self.states)}")
        if formula.has(sp.nan, sp.zoo, sp.I):
            raise InputError(f"the formula has no real value: {formula}")
        if any(rate.name is None for rate in formula.atoms(AbstractRate)):
            raise InputError(
                '"?" stands for an intensity or a definition; name it in [definitions] to use it here'
            )
        self._add_tables(formula)

    def _add_tables(self, formula: sp.Basic) -> None:
        """List the tables and curves that a formula uses, and that were not given by name."""
        sources = [node.table for node in formula.atoms(TableForce)]
        sources += [node.steps.source for node in formula.atoms(StepValue)]
        known = {source.digest for source in (*self.tables.values(), *self.curves.values())}
        for source in sorted(sources, key=lambda source: getattr(source, "digest", "")):
            if isinstance(source, YieldCurve) and source.digest not in known:
                self.curves.setdefault(source.name, source)
            elif isinstance(source, LifeTable | DurationTable) and source.digest not in known:
                self.tables.setdefault(source.name, source)


def _check_sign(rate: sp.Expr, parameters: Iterable[Parameter]) -> None:
    """Refuse an intensity that is never valid. One that is negative at some ages is refused when they are reached."""
    if rate.is_number:
        if not (rate.evalf().is_finite and rate.evalf().is_nonnegative):
            raise InputError(
                f"an intensity must be finite and not negative, got {sp.sstr(rate.evalf(6), full_prec=False)}"
            )
        return
    defaults = {
        p.symbol: p.value for p in parameters if p.value is not None and not p.choices and rate.has(p.symbol)
    }
    try:
        negative = rate.xreplace(
            _POSITIVE | {key: value.evalf() for key, value in defaults.items()}
        ).is_negative
    except (TypeError, ValueError):  # it has no value at the defaults, which the call that uses them will say
        return
    if negative:
        given = ", ".join(f"{key} = {float(value):g}" for key, value in defaults.items())
        raise InputError(f"the intensity is negative at every age{given and f', with the defaults {given}'}")


def find_name(name: object, known: Mapping[str, object], noun: str) -> str:
    wanted = str(name)
    for key in sorted(known, key=lambda key: key != wanted):
        if canonical_name(key) == canonical_name(wanted):
            return key
    raise InputError(f"unknown {noun} {wanted!r}{suggestion(wanted, known)}")
