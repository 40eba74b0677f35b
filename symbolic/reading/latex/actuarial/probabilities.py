"""Intensities, probabilities, and the shares of a population."""

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.duration_tables import DurationTable
from symbolic.model.nodes import AbstractRate
from symbolic.model.variables import t, x
from symbolic.quantities.notation import conventions
from symbolic.reading.latex import keywords
from symbolic.reading.latex.actuarial.statuses import JOINT, SimpleStatus, is_several
from symbolic.reading.latex.actuarial.symbols import SymbolReader, unbracketed, unmarked
from symbolic.reading.latex.states import Place
from symbolic.reading.latex.survey import mentions
from symbolic.reading.latex.tokens import Tokens, spelled, split

_DOTS = (r"\bullet", r"\cdot", ".")


class Probabilities(SymbolReader):
    """Reads p, q and μ; and in a population, the shares and the reproduction number."""

    def read(self) -> sp.Expr | None:
        glyph = self.glyph
        if (value := self._share()) is not None:
            return value
        if glyph.primes == 1 and not glyph.above and self.letter in ("p", "q", "mu"):
            return self._of_one_cause_alone()
        if glyph.above or glyph.primes:
            return None
        if self.letter in ("mu", "p", "P", r"\bar p") and (value := self._with_states_below()) is not None:
            return value
        if self.letter == r"\mathcal R" or (
            self.letter == "R" and self.model.is_population and len(glyph.upper) < 2
        ):
            return self._reproduction()
        if self.letter == "mu":
            return None if glyph.is_starred else self._intensity()
        return self._probability() if self.letter in ("p", r"\bar p", "q") else None

    def _with_states_below(self) -> sp.Expr | None:
        """μ_{ij}(t), μ_{i·}(t) and p_{ij}(s, t), as Norberg, and Haberman and Pitacco, write them."""
        glyph, lower = self.glyph, unmarked(self.glyph.lower)
        could_be_age = self.life is not None and self.parser.peek() != "("
        if glyph.before or glyph.upper or not lower or (could_be_age and lower[0].text != "0"):
            return None
        if glyph.name == "mu" and lower[-1].sign in _DOTS:
            return self.build("intensity", self.states.require(lower[:-1]), **self._in_bracket())
        pair = self.states.pair(lower)
        if pair is None or (self.life is not None and pair[0] != self.life):
            return None
        if glyph.name == "mu":
            return self.build("intensity", *pair, **self._in_bracket())
        given = self.times_in_bracket()
        if len(given) not in (1, 2):
            raise InputError(f"{glyph} needs its times, as in {glyph}(s, t)")
        start, end = [sp.S.Zero, *given][-2:]
        if self.parser.is_age(start) != self.parser.is_age(end):
            raise InputError(f"{glyph} takes two times since issue, or two ages")
        origin = x if self.parser.is_age(start) else 0
        times = {"start": self._unambiguous(start) - origin, "t": end - origin}
        return self._between(*pair, lower is not glyph.lower, times)

    def _unambiguous(self, time: sp.Expr) -> sp.Expr:
        """`time`, unless it is a number that could as well be an age."""
        if (
            time.is_number
            and time != 0
            and any(transition.rate.has(x) for transition in self.model.transitions)
        ):
            raise InputError(f"is {time} an age or a time since issue? Give {self.glyph} an age such as x+1")
        return time

    def _between(self, source: str, target: Place, is_marked: bool, times: dict[str, sp.Expr]) -> sp.Expr:
        """The probability of being in `target`; or, with a bar over the states, of staying in `source`."""
        if not (is_marked or self.glyph.accent):
            return self.build("p", source, target, **times)
        if target not in (source, [source]):
            raise InputError(f"a bar means staying in one state, and {self.glyph} has two")
        return self.build("stay", source, **times)

    def _decrement(self) -> tuple[str, Place] | None:
        """The q^{(j)} and q^{(τ)} of a multiple decrement model."""
        inner = unbracketed(self.glyph.upper)
        if self.life is None or inner is self.glyph.upper:
            return None
        return self.life, self.exits if spelled(inner) == r"\tau" else self.states.require(inner)

    def _intensity(self) -> sp.Expr | None:
        """μ: a table's force, an abstract intensity, that of several lives, or that of transitions of one life."""
        glyph, upper = self.glyph, self.glyph.upper
        if glyph.before or not (glyph.lower or upper or (self.life and self.parser.peek() == "(")):
            return None
        tables = [candidate for candidate in self.model.tables.values() if candidate.name == spelled(upper)]
        if tables and glyph.lower and (upper[0].font or self.states.pair(upper) is None):
            issue, later = self.age(glyph.lower)
            if isinstance(table := tables[0], DurationTable):
                return table.force(issue + later, issue + later if table.first_age is None else later)
            options = keywords.following(self.parser)
            if unknown := sorted(options.keys() - {"born", "scale"}):
                raise InputError(f"table {table.name} takes born and scale, not {unknown[0]}")
            return table.node(issue + later, issue, **options)
        if not glyph.lower and len(split(upper, r"\to")) == 2 and self.parser.peek() == "(":
            return self._abstract()
        if glyph.lower and self._has_lives(glyph.lower):
            return self._intensity_of_lives()
        times = self._in_subscript() if glyph.lower else self._in_bracket()
        if upper and upper[-1].sign in _DOTS:
            return self.build("intensity", self.states.require(upper[:-1]), **times)
        source, target = self._decrement() or self.ends(upper, self.exits)
        if isinstance(target, list) and len(target) > 1 and target == self.exits:
            return self.build("intensity", source, **times)
        targets = target if isinstance(target, list) else [target]
        return sp.Add(*(self.build("intensity", source, state, **times) for state in targets))

    def _in_subscript(self) -> dict[str, sp.Expr]:
        """The age and duration of an intensity."""
        now, *spell = split(self.glyph.lower, ",")
        if not now:
            raise InputError(f"{self.glyph} needs an age")
        issue, later = self.age(now)
        if later == 0 and issue.has(t):
            raise InputError(f"in {self.glyph} the subscript is an age; write x+t, or [t] for the age t")
        if later == 0 and not spell:
            later = self._time_after_age()
        return _times(issue, later, *map(self.parser.value, spell))

    def _time_after_age(self) -> sp.Expr:
        """The t of μ_x(t), or 0 if no such bracket follows."""
        parser, inside = self.parser, self.parser.upcoming_bracket() or ()
        names = {token.name for token in inside if not (token.sign.isdigit() or token.sign in "+-.")}
        is_time = inside and names <= {"t", "n", "s", "u", "h", "k", *parser.bound}
        is_factor = is_time and len(inside) > 1 and parser.tokens[parser.place].gap
        return (self.times_in_bracket() or [sp.S.Zero])[0] if is_time and not is_factor else sp.S.Zero

    def _has_lives(self, tokens: Tokens) -> bool:
        """After a comma, z is the duration, and so is anything in a model that has one."""
        now, *rest = split(tokens, ",")
        return bool(now) and (is_several(now) or any(mentions(part, "y") for part in rest))

    def _ages_and_time(self, part: SimpleStatus) -> tuple[list[sp.Expr], sp.Expr]:
        """The ages at issue of several lives, and the time that has passed for all, as in x+t:y+t."""
        if part.term != sp.oo or not part.lives:
            raise InputError(f"the subscript of {self.glyph} has lives only")
        pairs = [self.age(life) for life in part.lives]
        passed = next((later for _, later in pairs if later != 0), sp.S.Zero)
        if all({*sp.Add.make_args(passed)} <= {*sp.Add.make_args(sum(pair))} for pair in pairs):
            return [sum(pair) - passed for pair in pairs], passed
        return self.issue_ages(part)

    def _intensity_of_lives(self) -> sp.Expr:
        part = self.status(self.glyph.lower).simple
        if part is None or part.first:
            raise InputError(f"{self.glyph} is read for joint lives, or for the last survivor")
        ages, time = self._ages_and_time(part)
        time = self._time_after_age() if time == 0 else time
        source, target = self._decrement() or self.ends(self.glyph.upper, self.exits)
        targets = target if isinstance(target, list) else [target]
        if part.kind == JOINT:
            return sp.Add(
                *(self.on_lives("intensity", (source, state), JOINT, ages, t=time) for state in targets)
            )
        if targets != self.exits:
            raise InputError(f"{self.glyph} has no cause")
        return self.density(part.kind, ages, sp.S.Zero, time) / self.on_lives(
            "p", (source, source), part.kind, ages, t=time
        )

    def _of_one_cause_alone(self) -> sp.Expr | None:
        """p'^{(j)} and q'^{(j)}: the probabilities if the cause j were the only one."""
        glyph = self.glyph
        if not glyph.lower or (decrement := self._decrement()) is None or isinstance(decrement[1], list):
            return None
        if glyph.name == "mu":
            return self._intensity()
        if any(transition.events for transition in self.model.transitions if transition.edge == decrement):
            raise InputError(f"{glyph} is read for a cause with an intensity alone, and this one has events")
        (issue, start), when = self.age(glyph.lower), sp.Dummy("s")
        span = self.parser.value(glyph.before) if glyph.before else sp.S.One
        staying = sp.exp(
            -sp.Integral(self.build("intensity", *decrement, x=issue, t=when), (when, start, start + span))
        )
        return staying if glyph.name == "p" else 1 - staying

    def _in_bracket(self) -> dict[str, sp.Expr]:
        """The same from (x + t), or from (t), the time since issue."""
        if not (given := self.times_in_bracket()):
            return {}
        now, *spell = given
        self.parser.clocks.add("age" if self.parser.is_age(now) else "time")
        ages = conventions.split_age(now) if self.parser.is_age(now) else (x, self._unambiguous(now))
        return _times(*ages, *spell)

    def _abstract(self) -> sp.Expr:
        """An abstract intensity at the values of its own variables, as in μ^{a→b}(x, t)."""
        rate = self.model.rate(*map(self.states.end, split(self.glyph.upper, r"\to")))
        values = self.parser.arguments()
        if not isinstance(rate, AbstractRate) or len(values) != len(rate.values):
            raise InputError(f"{self.glyph} is no abstract intensity of {len(values)} variables")
        return rate.func(rate.args[0], *values)

    def _probability(self) -> sp.Expr | None:
        """ₜpₓ, ₜqₓ and the deferred q, with any states in the superscript."""
        glyph, upper = self.glyph, self.glyph.upper
        if not glyph.lower:
            return None
        *waits, span = self.prefix()
        if waits and (glyph.name == "p" or len(waits) > 1):
            raise InputError(f"only a q can be deferred, not {glyph}")
        wait = self.parser.value(waits[0]) if waits and waits[0] else sp.S.Zero
        years = self.parser.value(span) if span else sp.S.One
        if is_several(glyph.lower):
            return self._probability_of_lives(wait, years)
        issue, start = self.age(glyph.lower)
        times = {"x": issue, "start": start, "t": start + wait + years}
        if glyph.name == "q":
            source, target = self._decrement() or self.ends(upper, self.exits)
            if any(map(self.model.exits, target if isinstance(target, list) else [target])):
                raise InputError(f"{glyph} needs a state that nobody leaves; write p for any other")
            earlier = self.build("p", source, target, **times | {"t": start + wait}) if wait != 0 else 0
            return self.build("p", source, target, **times) - earlier
        if spelled(upper) == r"(\tau)":
            upper = ()
        states = unmarked(upper)
        return self._between(*self.ends(states, self.alive), states is not upper, times)

    def _probability_of_lives(self, wait: sp.Expr, years: sp.Expr) -> sp.Expr:
        """The same for a status of several lives, over `years` after a deferment of `wait`."""
        glyph, is_death = self.glyph, self.glyph.name == "q"
        mark, upper = self.order_above(glyph.upper) if self.life and is_death else (None, glyph.upper)
        status = self.status(glyph.lower, mark)
        if status.is_reversion or glyph.accent or (not is_death and any(part.first for part in status.parts)):
            raise InputError(
                f"{glyph} is not understood; only a q has an order of failure, and only an a a reversion"
            )
        upper = () if spelled(upper) == r"(\tau)" else upper
        ends = (upper and is_death and self._decrement()) or self.ends(
            upper, self.exits if is_death else self.alive
        )

        def value(part: SimpleStatus) -> sp.Expr:
            ages, start = self._ages_and_time(part)
            last, first = (
                self.on_lives("p", ends, part.kind, ages, start=start, t=start + time)
                for time in (wait + years, wait)
            )
            return last - first if wait != 0 else last

        return self.summed_over(status, value)

    def _share(self) -> sp.Expr | None:
        """A population's share of a state, as in s(t), or its disease-free value s^*."""
        glyph = self.glyph
        if not self.model.is_population or glyph.before or glyph.above:
            return None
        is_starred = glyph.is_starred and not (glyph.accent or glyph.primes)
        index = glyph.lower if glyph.name == "share" else () if glyph.lower else [glyph.letter]
        if is_starred and (state := self.states.find(index)):
            return self.build("disease_free", state)
        if self.parser.peek() != "(":
            return None
        if glyph.name == "share" and glyph.lower:
            state = self.states.require(glyph.lower)
        elif glyph.lower or (state := self.states.find([glyph.letter])) is None:
            return None
        if glyph.accent not in ("", r"\dot"):
            return None
        (time,) = self.parser.arguments(1)
        self.power = glyph.upper
        return self.in_time(time, lambda when: self.build("share", state, t=when))

    def _reproduction(self) -> sp.Expr | None:
        self.power = self.glyph.upper
        return self.build("R0") if spelled(self.glyph.lower) == "0" and not self.glyph.before else None


def _times(*values: sp.Expr) -> dict[str, sp.Expr]:
    if len(values) > 3:
        raise InputError("an intensity is read at an age, or at an age and a duration")
    return dict(zip(("x", "t", "duration"), values, strict=False))
