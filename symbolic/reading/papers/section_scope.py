"""What holds within one section or example: its rates of interest, its given values and its law of mortality."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import sympy as sp

from symbolic.model.variables import delta
from symbolic.quantities.lowering import lower
from symbolic.quantities.node import Quantity
from symbolic.quantities.text import text
from symbolic.reading.latex.tokens import spelled
from symbolic.reading.papers import excuses, words
from symbolic.reading.papers.mortality import UNIFORM_DEATHS, Basis, named_law
from symbolic.verification.claims import Excuse, Part
from symbolic.verification.conventions import has_abstract_rate

_PERCENTAGE = re.compile(r"(?<![0-9.,])([0-9]{1,2}(?:[.,][0-9]{1,6})?)\s*\$?\s*(?:\\?%|per ?cent)")
_MOST_RATES = 4  # of the latest percentages in a section; each is one more variant of a link to judge
_UNSURE = Excuse("undecided", "the values that it rests on were guessed")


@dataclass
class Section:
    """`titles` are those of the sections that it lies in. `rates` are the percentages in its text, latest last."""

    number: int = 0
    titles: str = ""
    text: str = ""
    rates: list[str] = field(default_factory=list)
    given: dict[sp.Expr, sp.Expr] = field(default_factory=dict)
    law: Basis | None = None
    is_law_supposed: bool = False

    def read(self, prose: str) -> None:
        self.text += prose
        for rate in _PERCENTAGE.findall(prose):
            self.rates = [earlier for earlier in self.rates if earlier != rate] + [rate]

    def give(self, value: sp.Basic) -> None:
        if isinstance(value, sp.Eq) and (value.lhs.is_Symbol or isinstance(value.lhs, Quantity)):
            self.given[value.lhs] = value.rhs

    def with_values(self, part: Part, link: excuses.Link, context: words.Context) -> Iterator[Part]:
        """A link with figures, at the values that the text has given, and then at each rate that it mentions."""
        if not link.is_example and part.rounding is None:
            return
        claim, free = part.claim, link.relation.free_symbols
        defaults = {
            parameter.symbol: parameter.value
            for parameter in claim.parameters.values()
            if parameter.value is not None
        }
        settled = {
            symbol
            for assumption in claim.assumptions
            if isinstance(assumption, sp.Eq)
            for symbol in assumption.free_symbols
        }
        values = {key: value for key, value in (defaults | self.given).items() if key in free - settled}
        quantities = {
            key: value for key, value in self.given.items() if not key.is_Symbol and link.relation.has(key)
        }
        if link.is_value_of_a_symbol() and link.is_alone:
            quantities = {}
        if values or quantities:
            is_sure = not quantities and self._is_sure_of(values, defaults, link, context)
            yield self._at(part, values | quantities, None if is_sure else _UNSURE)
        if delta not in free - settled or not link.relation.has(Quantity, sp.exp):
            return
        for rate in reversed(self.rates[-_MOST_RATES:]):
            fraction = sp.Rational(rate.replace(",", ".")) / 100
            forces = [sp.log(1 + fraction)]
            if "discount" in self.text:
                forces.append(-sp.log(1 - fraction))
            if "force of interest" in self.text:
                forces.append(fraction)
            for force in forces:
                if force != values.get(delta):
                    yield self._at(part, values | quantities | {delta: force}, _UNSURE)

    def _is_sure_of(
        self,
        values: dict[sp.Expr, sp.Expr],
        defaults: dict[sp.Symbol, sp.Expr],
        link: excuses.Link,
        context: words.Context,
    ) -> bool:
        """Whether these values settle the link, and the section has no other rate that could be meant."""
        sides = sp.Tuple(*link.relation.args)
        is_settled = (
            lower(sides).free_symbols <= values.keys()
            and not has_abstract_rate(sides)
            and not _gives_a_rate(link)
        )
        is_from_text = any(value != defaults.get(key) for key, value in values.items())
        return is_settled and not (
            context.solves or context.supposes or (is_from_text and len(self.rates) > 1)
        )

    def _at(self, part: Part, values: dict[sp.Expr, sp.Expr], excuse: Excuse | None) -> Part:
        quantities = {key: value for key, value in values.items() if not key.is_Symbol}
        claim = part.claim.assuming(*(sp.Eq(key, value) for key, value in values.items() if key.is_Symbol))
        rounding = part.rounding
        if quantities:
            [link] = claim.links[:1]
            claim = replace(
                claim, statement=link.func(*(side.xreplace(quantities) for side in link.args), evaluate=False)
            )
            rounding = rounding and replace(
                rounding, shaken={key: gap.xreplace(quantities) for key, gap in rounding.shaken.items()}
            )
        basis = ", ".join(filter(None, [part.basis, *(_worded(*pair) for pair in values.items())]))
        is_approximate = part.excuse in (excuses.APPROXIMATE, excuses.ROUGHLY_EQUAL)
        return Part(claim, part.excuse if is_approximate else excuse, rounding, basis=basis)

    def laws_for(self, link: excuses.Link, context: words.Context, remarks: str) -> list[Basis]:
        """The laws of mortality that a link may be meant under.

        One that its own sentence or its title names is always among them. One from earlier in the section is
        so only if the link could not be a general identity, since it has a law's letters or no mortality on a side.
        """
        near, sides = f"{self.titles} {context.near} {remarks}", spelled([*link.left, *link.right])
        names = [name for name, pattern in words.LAWS.items() if pattern.search(near)]
        is_particular = bool(link.lone_letters()) or not all(map(has_abstract_rate, link.relation.args))
        laws = [named_law(name) for name in names]
        if self.law is not None and (is_particular or context.concludes or self.is_law_supposed):
            return [self.law, *(basis for basis in laws if basis.name == UNIFORM_DEATHS)]
        earlier = [name for name, pattern in words.LAWS.items() if pattern.search(self.text)]
        laws += [
            named_law(name)
            for name in earlier
            if name not in names and (is_particular or name == UNIFORM_DEATHS)
        ]
        for sign, name in ((r"\\mu(?![_^(a-z])", "a constant force"), (r"\\omega", "de Moivre's law")):
            if is_particular and re.search(sign, sides) and name not in (*names, *earlier):
                is_limit = name == "de Moivre's law" and all(map(has_abstract_rate, link.relation.args))
                laws.append(replace(named_law(name), is_certain=is_limit))
        return [replace(basis, is_certain=basis.is_certain and len(laws) == 1) for basis in laws]


def _gives_a_rate(link: excuses.Link) -> bool:
    """As i = 0.06 does, which takes the place of an earlier rate. A power of v is a result."""
    return link.is_value_of_a_symbol() and not link.relation.lhs.has(Quantity) and len(link.left) == 1


def _worded(key: sp.Expr, value: sp.Expr) -> str:
    if key == delta and (rate := sp.exp(value) - 1).is_Rational and value != 0:
        return f"i = {text(rate)}"
    return f"{text(key)} = {text(value)}"
