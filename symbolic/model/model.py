"""A transition graph with its basis and contracts."""

import base64
import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import sympy as sp

import symbolic
from symbolic import limits
from symbolic.errors import InputError, located
from symbolic.model.contracts import Contract
from symbolic.model.curves import YieldCurve
from symbolic.model.declaration import Declaration, find_name
from symbolic.model.duration_tables import DurationTable
from symbolic.model.events import with_events
from symbolic.model.graph import Edge, Transition, find_state
from symbolic.model.groups import Group, declare_group
from symbolic.model.nodes import AbstractRate, Head, ShareOf, fingerprint
from symbolic.model.parameters import declare_parameters
from symbolic.model.tables import LifeTable
from symbolic.model.variables import age, checked_name, exact, t


def abstract(*of: float | sp.Expr) -> sp.Expr:
    r"""An intensity that is left unspecified: any non-negative function $\mu(\cdot)$.

    It has equations, formulas and proofs, but no numbers. A model file writes it "?".

    Args:
        *of: The variables that it depends on; by default the attained age alone.

    Examples:
        >>> from symbolic import Model, abstract, age, duration
        >>> model = Model({"well -> ill": abstract(), "ill -> well": abstract(age, duration)})
        >>> model.rate("ill", "well")
        mu[ill -> well](t + x, duration)
    """
    return AbstractRate.of(None, *(map(exact, of) if of else [age]))


class Model(Declaration):
    """A multi-state model: a transition graph with its basis and contracts.

    The arguments are the keys of a model file, with numbers or SymPy expressions for formulas. A model does not
    change once it is made.

    Args:
        transitions: The intensity of each transition "from -> to": a formula in `age`, `x`, `t`, `duration` and
            parameters, a table, or `abstract()`.
        events: Transitions on dates. Each has a `transition`, a `probability`, and `at` or `frequency`; or a
            `matrix`.
        name: The title of documents.
        interest_rate: The effective rate of interest, i.
        force_of_interest: The force of interest, or a `YieldCurve`. With neither of the two, it is the
            parameter `delta`.
        omega: The age at which all payments end.
        parameters: The default of each parameter, or its `value`, `min`, `max` or `choices`; or just their
            names. Without this, every symbol in the formulas is a parameter.
        definitions: Named formulas.
        tables: Life tables and tables by duration, by the names that formulas use.
        curves: Yield curves, by name.
        initial: The share of a population in each state at time 0. This makes it a population model.
        contracts: The `benefits` and `premiums` of each contract. A payment names its kind and place, as in
            `{"annuity": "ill"}`, and takes the options of the function of that name.
        groups: Risk groups, each with its `weight` and its own values of parameters.
        groups_at_age: The age at which those weights hold; by default the age at issue.
        labels: The index of each state in actuarial notation.
        quantities: A function from the model to its named quantities, which `thiele derive` and `export` use.

    Attributes:
        states: The names of the states, in order of first mention.
        force: The force of interest, a formula.

    Raises:
        InputError: The declaration is not valid. The message names the place.

    Examples:
        >>> from math import inf
        >>> from symbolic import Model, premium
        >>> cover = {"benefits": {"annuity": "ill", "amount": 1000}, "premiums": {"annuity": "well"}}
        >>> rates = {"well -> ill": 0.1, "ill -> well": 0.4}
        >>> model = Model(rates, force_of_interest=0.05, contracts={"income": cover})
        >>> model.states
        ('well', 'ill')
        >>> premium(model, "income", x=40, n=inf).evalf(6)  # 1000*0.1/(0.4 + 0.05)
        222.222
    """

    def __init__(
        self,
        transitions: Mapping[Any, object] | None = None,
        *,
        events: Iterable[Mapping[str, object]] = (),
        name: str = "",
        interest_rate: float | sp.Expr | None = None,
        force_of_interest: float | sp.Expr | YieldCurve | None = None,
        omega: float | sp.Expr | None = None,
        parameters: Mapping[Any, object] | Iterable[object] | None = None,
        definitions: Mapping[str, object] | None = None,
        tables: Mapping[str, LifeTable | DurationTable] | None = None,
        curves: Mapping[str, YieldCurve] | None = None,
        initial: Mapping[Any, object] | None = None,
        contracts: Mapping[str, object] | None = None,
        groups: Mapping[str, object] | None = None,
        groups_at_age: float | sp.Expr | None = None,
        labels: Mapping[Any, object] | None = None,
        quantities: Callable[["Model"], Mapping[str, sp.Expr]] | None = None,
    ) -> None:
        self.name = str(name)
        self.parameters = declare_parameters(parameters or {})
        self.tables = {checked_name(key): table for key, table in (tables or {}).items()}
        self.curves = {checked_name(key): curve for key, curve in (curves or {}).items()}
        self.definitions = {}
        self.lost_terms = {}
        for key, value in (definitions or {}).items():
            with located(f"definitions.{key}"):
                self.definitions[checked_name(key)] = self._as_written(value, checked_name(key))
        self.transitions = with_events(self._transitions(transitions or {}), events, self._formula)
        if not self.transitions:
            raise InputError('transitions: a model needs at least one, such as "alive -> dead"')
        self.states = tuple(dict.fromkeys(end for edge in self.edges for end in edge if end is not None))
        if len(self.states) > limits.STATES:
            raise InputError(
                f"transitions: {len(self.states)} states are more than the limit of {limits.STATES}"
            )
        self.force = self._force(interest_rate, force_of_interest)
        with located("omega"):
            self.omega = None if omega is None else self._formula(omega)
        self.initial = {}
        for key, value in (initial or {}).items():
            with located(f"initial.{key}"):
                self.initial[self.state(key)] = self._formula(value)
        self.contracts = {}
        for key, entry in (contracts or {}).items():
            with located(f"contracts.{key}"):
                self.contracts[str(key)] = self._contract(str(key), entry)
        with located("labels"):
            self.labels = self._labels(labels or {})
        with located("groups_at_age"):
            self.groups_at_age = None if groups_at_age is None else self._formula(groups_at_age)
        self.groups: dict[str, Group] = {}
        self._check(declare_missing=parameters is None)
        for key, entry in (groups or {}).items():
            with located(f"groups.{key}"):
                self.groups[str(key)] = group = declare_group(str(key), entry, self.parameters)
                numbers = (value for key, value in group.values if not self.parameters[key.name].choices)
                for formula in (group.weight, *numbers):
                    self._check_formula(formula, (), declare_missing=parameters is None)
        self.digest = fingerprint(vars(self))
        self.quantities: dict[str, sp.Expr] = {}
        if quantities is not None:
            self.quantities = self.with_quantities(quantities(copy.copy(self))).quantities

    @property
    def edges(self) -> tuple[Edge, ...]:
        """The source and target of each transition. None stands for outside a population."""
        return tuple(transition.edge for transition in self.transitions)

    @property
    def is_population(self) -> bool:
        """Whether it has `initial` shares, and so describes a population."""
        return bool(self.initial)

    def state(self, state: object) -> str:
        """The model's name for a state.

        Args:
            state: The state, as text or a number.

        Raises:
            InputError: There is no such state.

        Examples:
            >>> from symbolic import Model
            >>> Model({"0 -> 1": 0.02}).state(1)
            '1'
        """
        return find_state(state, self.states)

    def issue_state(self, state: object) -> str | None:
        """The state from which a contract is valued.

        Args:
            state: A state, or None for the default.

        Returns:
            That state; else the first, or None for a whole population.

        Examples:
            >>> from symbolic import Model
            >>> Model({"alive -> dead": 0.02}).issue_state(None)
            'alive'
        """
        if state is not None:
            return self.state(state)
        return None if self.is_population else self.states[0]

    def rate(self, source: object, target: object) -> sp.Expr:
        """The formula of an intensity; 0 if that transition is not declared.

        Args:
            source: The state that is left.
            target: The state that is entered.

        Examples:
            >>> from symbolic import Model
            >>> Model({"alive -> dead": 0.02}).rate("alive", "dead")
            1/50
        """
        edge = tuple(None if end is None else self.state(end) for end in (source, target))
        return next((move.rate for move in self.transitions if move.edge == edge), sp.S.Zero)

    def exits(self, state: object) -> tuple[Transition, ...]:
        """The transitions out of a state, each with its `source`, `target`, `rate` and `events`.

        Args:
            state: The state.

        Examples:
            >>> from symbolic import Model
            >>> model = Model({"active -> dead": 0.01, "active -> lapsed": 0.04})
            >>> [move.target for move in model.exits("active")]
            ['dead', 'lapsed']
        """
        source = self.state(state)
        return tuple(move for move in self.transitions if move.source == source)

    def contract(self, name: object) -> Contract:
        """A contract as it was declared, with its `benefits` and `premiums`.

        Args:
            name: The contract's name.

        Examples:
            >>> from symbolic import Model
            >>> model = Model({"alive -> dead": 0.02}, contracts={"pension": {"benefits": {"annuity": "alive"}}})
            >>> model.contract("pension").benefits[0].states
            ('alive',)
        """
        return self.contracts[
            find_name(name.name if isinstance(name, Contract) else name, self.contracts, "contract")
        ]

    def group(self, name: object) -> Group:
        """A risk group as it was declared, with its `weight` and its `values` of parameters.

        Args:
            name: The group's name.

        Examples:
            >>> import sympy
            >>> from symbolic import Model
            >>> groups = {"smokers": {"weight": 0.2, "mu": 0.05}, "others": {"weight": 0.8, "mu": 0.01}}
            >>> model = Model({"alive -> dead": sympy.Symbol("mu")}, groups=groups)
            >>> model.group("smokers").weight
            1/5
        """
        return self.groups[find_name(name, self.groups, "group")]

    def with_quantities(
        self, quantities: Mapping[str, sp.Expr], definitions: Mapping[str, sp.Expr] | None = None
    ) -> Self:
        """The same model with further named quantities, which `thiele derive` and `export` use.

        Args:
            quantities: The quantities, by name.
            definitions: Named formulas that are made of quantities.

        Examples:
            >>> from symbolic import Model, annuity
            >>> model = Model({"alive -> dead": 0.02})
            >>> model.with_quantities({"pension": annuity(model, "alive", "alive")}).quantities
            {'pension': annuity(alive, alive)}
        """
        other = copy.copy(self)
        other.definitions = self.definitions | dict(definitions or {})
        other.quantities = self.quantities | {str(key): exact(value) for key, value in quantities.items()}
        return other

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def _repr_svg_(self) -> str | None:
        try:
            return str(symbolic.diagram(self))
        except InputError:  # too large to draw
            return None

    def _repr_html_(self) -> str | None:
        """The diagram as an image, since Jupyter withholds SVG from a notebook that it does not yet trust."""
        if (picture := self._repr_svg_()) is None:
            return None
        encoded = base64.b64encode(picture.encode()).decode()
        return f'<img alt="State diagram" src="data:image/svg+xml;base64,{encoded}">'

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {', '.join(move.name for move in self.transitions)}>"


def share_of(state: str) -> sp.Expr:
    """The population's share in a state, for use in the model's own intensities and amounts."""
    return ShareOf(Head(state), t)
