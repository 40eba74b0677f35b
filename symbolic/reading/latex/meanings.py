"""What a symbol means: a bound variable, a paper's notation, a declared name, or a standard symbol."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symbolic import limits
from symbolic.closed_forms.convolution import Convolution, DateSum
from symbolic.closed_forms.parts import size
from symbolic.closed_forms.special_integrals import GompertzIntegral
from symbolic.errors import InputError
from symbolic.model.calculus import substitute
from symbolic.model.model import Model
from symbolic.model.nodes import AbstractRate
from symbolic.model.restrictions import read_at
from symbolic.model.variables import age, duration, t, x
from symbolic.quantities.catalogue import QUANTITIES
from symbolic.quantities.interest import nominal_rate
from symbolic.quantities.node import Quantity
from symbolic.quantities.notation import conventions
from symbolic.reading.arithmetic import exponential, raised
from symbolic.reading.latex import keywords, notation, sequences, two_readings
from symbolic.reading.latex.actuarial.columns import Columns
from symbolic.reading.latex.actuarial.contracts import Contracts
from symbolic.reading.latex.actuarial.interest import Interest
from symbolic.reading.latex.actuarial.lifetimes import (
    OPERATORS,
    RANDOM_LETTERS,
    Distributions,
    Lifetimes,
    Operators,
)
from symbolic.reading.latex.actuarial.payments import Payments
from symbolic.reading.latex.actuarial.premiums import NetPremiums
from symbolic.reading.latex.actuarial.probabilities import Probabilities
from symbolic.reading.latex.actuarial.symbols import SymbolReader, unbracketed, unmarked
from symbolic.reading.latex.actuarial.values import PresentValues
from symbolic.reading.latex.compounds import VARYING
from symbolic.reading.latex.free_states import with_labels
from symbolic.reading.latex.glyphs import (
    TAKE_A_PREFIX,
    VARIABLES,
    Glyph,
    begins_glyph,
    declared_name,
    is_star,
    marked_names,
    names_of,
    read_glyph,
)
from symbolic.reading.latex.reader import Meaning, Reader
from symbolic.reading.latex.states import States
from symbolic.reading.latex.tokens import Token, Tokens, closing, outside, spelled, split

_PARTS = {kind.notation[1]: kind for kind in (Convolution, DateSum, GompertzIntegral)}


def meaning(parser: Reader, glyph: Glyph) -> Meaning | None:
    """The first reading that applies, in this order of precedence; None for an unknown symbol."""
    for reading in (
        _bound,
        _from_where_clause,
        _by_label,
        _from_notation,
        _marked,
        _random,
        _nominal,
        _declared,
        _operator,
        sequences.in_time,
        _class_notation,
        _named_function,
        _standard,
        _force,
        sequences.in_age_of_life,
        _constant,
    ):
        place, result = parser.place, reading(parser, glyph)
        if result is not None and not is_star(result[1]):
            return result
        if result is not None:  # it is a reading of the letter without its star
            parser.place = place
    return None


def _bound(parser: Reader, glyph: Glyph) -> Meaning | None:
    name = next((candidate for candidate in names_of(glyph) if candidate in parser.bound), None)
    if name is None or glyph.primes or _is_share(parser, glyph):
        return None
    return parser.bound[name], glyph.upper


def _is_share(parser: Reader, glyph: Glyph) -> bool:
    """Whether this is s(...) in a model with a share s. Then s is no factor, even as a bound variable."""
    model = parser.scope.model
    if model is None or not model.is_population or glyph.lower or parser.peek() != "(":
        return False
    return any(conventions.share_letter(model, state) == glyph.name for state in model.states)


def _from_where_clause(parser: Reader, glyph: Glyph) -> Meaning | None:
    """A name from the formula's own where clause."""
    definition = parser.where.get(str(glyph))
    power = () if definition else glyph.upper
    if (definition := definition or parser.where.get(str(replace(glyph, upper=())))) is None:
        return None
    if definition.is_open:
        raise InputError(f"{definition.glyph} is defined by itself")
    if definition.value is None:
        names = [name for variable in definition.variables for name in names_of(variable)[:1]]
        variables = tuple(sp.Symbol(name) if name in VARIABLES else sp.Dummy(name) for name in names)
        outer, parser.bound, definition.is_open = parser.bound, dict(zip(names, variables, strict=True)), True
        definition.value = sp.Lambda(variables, parser.value(definition.body))
        parser.bound, definition.is_open = outer, False
        if size(definition.value) > limits.FORMULA_SIZE:
            raise InputError(
                f"written out, {definition.glyph} has more than {limits.FORMULA_SIZE} operations"
            )
    if definition.variables and parser.peek() != "(":
        raise InputError(f"{definition.glyph} needs its arguments")
    given = parser.arguments(len(definition.variables)) if definition.variables else []
    value = read_at(definition.value.expr, dict(zip(definition.value.variables, given, strict=True)))
    return value, power


def _named_function(parser: Reader, glyph: Glyph) -> Meaning | None:
    """A function of closed forms that goes by its name, such as the convolution of exponentials."""
    kind = _PARTS.get(f"{glyph.accent}{{{glyph.name}}}")
    if kind is None or not glyph.lower or glyph.upper or glyph.before or glyph.above or parser.peek() != "(":
        return None
    values = [parser.value(glyph.lower), *parser.arguments()]
    if not kind.fixed < len(values) <= limits.STATES:
        raise InputError(f"{glyph} has too few or too many arguments")
    return kind(*values), ()


def _by_label(parser: Reader, glyph: Glyph) -> Meaning | None:
    """A symbol of the paper's or the model's, where an index stands for its states."""
    labelled = with_labels(parser, glyph)
    if str(labelled) == str(glyph):
        return None
    result = _from_notation(parser, labelled) or _declared(parser, labelled)
    return result and (result[0], glyph.upper if result[1] else ())


def _from_notation(parser: Reader, glyph: Glyph) -> Meaning | None:
    """A symbol of the paper's [notation] table, differentiated once for each further prime or dot."""
    for entry in parser.notation:
        pattern, order = entry.pattern, glyph.primes - entry.pattern.glyph.primes
        is_square = parser.peek() == "[" and pattern.is_square
        arguments = (
            parser.tokens[parser.place + 1 : closing(parser.tokens, parser.place)]
            if is_square
            else parser.upcoming_bracket()
        )
        filled = pattern.match(glyph, arguments)
        if filled is None and glyph.accent == r"\dot":
            filled, order = pattern.match(replace(glyph, accent=""), arguments), order + 1
        if filled is None or order < 0 or (pattern.holes and _is_declared_instead(parser, glyph, filled)):
            continue
        if pattern.arguments is not None:
            parser.bracket()
        values = {sp.Symbol(name): parser.value(tokens) for name, tokens in filled.items()}
        own = [sp.Symbol(token.text) for token in pattern.arguments or () if token.text in pattern.holes]
        if order and len(own) > 1:
            raise InputError(f"a prime does not say by which of its variables {entry.key} is differentiated")
        value = parser.primed(entry.meaning, order, values, *own)
        if pattern.arguments is None:
            _skip_dependence(parser, glyph, value)
        return value, () if pattern.glyph.upper else glyph.upper
    return None


def _is_declared_instead(parser: Reader, glyph: Glyph, filled: dict[str, Tokens]) -> bool:
    """Whether a parameter such as s_0 is meant, where the table has s_t."""
    is_exact = all(spelled(tokens) == name for name, tokens in filled.items())
    return not is_exact and bool(glyph.lower) and declared_name(parser.scope, glyph) is not None


def _skip_dependence(parser: Reader, glyph: Glyph, value: sp.Expr) -> None:
    """Pass over a bracket that only says what a symbol depends on, as in P(A, B) or δ(t)."""
    inside = parser.upcoming_bracket()
    if not inside or value.is_Atom or parser.tokens[parser.place].space or outside(inside, "="):
        return
    parts = split(inside, ",")
    if all(part and begins_glyph(part, 0) and read_glyph(part, 0)[1] == len(part) for part in parts):
        listed = [parser.value(part) for part in parts]
        is_used = all(symbol.has(Quantity) or symbol in value.free_symbols for symbol in listed)
        if is_used and (value.has(Quantity) or listed != [x]) and parser.peek(len(inside) + 2) != "^":
            parser.bracket()
            return
    if not value.has(t) or value.has(Quantity):
        return
    times = sp.Tuple(*map(parser.value, parts))
    if times.free_symbols <= {x, t, duration, *parser.bound.values()} and not times.has(Quantity):
        if times != (age,) or not value.has(x):
            raise InputError(
                f"is {glyph}({spelled(inside)}) a product, or {glyph} at another time? "
                f"Write \\cdot for a product, or give {glyph}(t) in [notation]"
            )
        parser.bracket()


def _marked(parser: Reader, glyph: Glyph) -> Meaning | None:
    """A declared name that spells out the symbol's mark, as mu_star does for μ*."""
    name = next((name for name in marked_names(glyph) if name in parser.scope.names), None)
    if name is None:
        return None
    letter = Token(name, glyph.at, font="italic")
    return _declared(parser, Glyph(letter, upper=() if glyph.is_starred else glyph.upper))


def _declared(parser: Reader, glyph: Glyph) -> Meaning | None:
    """A parameter, a definition or a table of the model or the claim."""
    scope, name = parser.scope, declared_name(parser.scope, glyph)
    if name is None and glyph.upper and not glyph.lower and glyph.is_plain:
        # Constant rates are often written with their states above: μ^{12} for mu12.
        name = declared_name(parser.scope, replace(glyph, lower=glyph.upper))
        if name is None or glyph.primes:
            return None
        glyph = replace(glyph, lower=glyph.upper, upper=())
        if not isinstance(scope.meaning(name), AbstractRate) and not scope.meaning(name).has(t):
            return scope.meaning(name), ()
    if name is None or (glyph.name == "e" and glyph.letter.font == "roman"):
        return None
    if glyph.letter.font == "operator" and name not in scope.tables:
        return None
    if glyph.is_starred:
        return None
    if glyph.name == "e" and glyph.upper and not glyph.lower:
        if parser.value(glyph.upper).is_number:
            raise InputError(r"e is a parameter here; write (e) for it, and \mathrm{e} for Euler's number")
        return None
    model = scope.model
    if model and glyph.name in ("mu", "p", "q") and len(glyph.upper) > 1:
        pair = States(model, parser.indices).pair(glyph.upper)
        if pair in model.edges and glyph.name == "mu" and not glyph.lower:
            raise InputError(f"is {glyph} an intensity or a power? Give it an age, or put {name} in brackets")
        if pair is not None and glyph.lower:
            return None
    value = scope.meaning(name)
    if parser.peek() == "(" and not parser.tokens[parser.place].space:
        if name in scope.tables:
            return scope.tables[name].force(*parser.arguments(1)), glyph.upper
        if isinstance(value, AbstractRate):
            partials = (0,) * glyph.primes if len(value.values) == 1 else ()
            if len(partials) == glyph.primes:
                return value.of(
                    value.name, *parser.arguments(len(value.values)), partials=partials
                ), glyph.upper
    if glyph.primes and not value.has(t):
        raise InputError(f"{glyph} is a derivative in time, but {name} does not depend on t")
    value = parser.primed(value, glyph.primes, {})
    _skip_dependence(parser, glyph, value)
    return value, glyph.upper


def _random(parser: Reader, glyph: Glyph) -> Meaning | None:
    """E[...] and its kin; and inside them T and K, even where a paper also uses those for numbers."""
    model = parser.scope.model
    if model is None or glyph.name not in (*OPERATORS, *RANDOM_LETTERS):
        return None
    name, letters = declared_name(parser.scope, glyph), parser.random_letters
    if glyph.name in RANDOM_LETTERS and (letters is None or name not in (None, *letters)):
        return None
    return _read_by((Operators, Lifetimes), parser, model, glyph)


def _nominal(parser: Reader, glyph: Glyph) -> Meaning | None:
    """i^{(m)} and d^{(m)}, also where the model's rate of interest is a parameter i."""
    model, inside = parser.scope.model, unbracketed(glyph.upper)
    if model is None or glyph.name not in ("i", "d") or inside is glyph.upper or model.is_population:
        return None
    if not glyph.is_plain or glyph.lower or glyph.primes or glyph.letter.font or model.force.has(t):
        return None
    if glyph.name in parser.scope.names and (glyph.name, model.force) != ("i", sp.log(1 + sp.Symbol("i"))):
        return None
    frequency = parser.value(inside)
    return nominal_rate(model.force, None if frequency == sp.oo else frequency, glyph.name == "i"), ()


def _operator(parser: Reader, glyph: Glyph) -> Meaning | None:
    """A quantity by its name in formulas: \\operatorname{annuity}(0, 1, n = 10)."""
    model, is_word = parser.scope.model, glyph.letter.font != "" and glyph.is_plain and not glyph.lower
    if model is None or not is_word or glyph.name not in QUANTITIES or glyph.primes or parser.peek() != "(":
        return None
    if QUANTITIES[glyph.name].is_statistic:
        return None
    parts = split(parser.bracket(), ",")
    symbols = SymbolReader(parser, model, glyph)
    symbols.given = keywords.read(parser, [part for part in parts if outside(part, "=")])
    return symbols.call(glyph.name, [part for part in parts if part and not outside(part, "=")]), glyph.upper


def _class_notation(parser: Reader, glyph: Glyph) -> Meaning | None:
    """A quantity in the notation that its class declares."""
    model = parser.scope.model
    for function, pattern in notation.declared():
        filled = None if glyph.primes else pattern.match(glyph, parser.upcoming_bracket())
        if filled is None or model is None:
            continue
        if pattern.arguments is not None:
            parser.bracket()
        named = {hole.strip("<>"): tokens for hole, tokens in filled.items()}
        shown = {key: parser.value(tokens) for key, tokens in named.items() if not key[0].isdigit()}
        symbols, arguments = SymbolReader(parser, model, glyph), list[object]()
        if "0><1" in named:
            arguments += symbols.ends(named["0><1"], [])
        for position, kind in enumerate(QUANTITIES[function].arguments):
            if str(position) in named:
                arguments.append(symbols.argument(kind, named[str(position)]))
        value = symbols.build(function, *arguments, **shown)
        return value, () if pattern.glyph.upper else glyph.upper
    return None


def _standard(parser: Reader, glyph: Glyph) -> Meaning | None:
    """A standard actuarial symbol, read by the first kind of reader that knows it."""
    model = parser.scope.model
    if model is None:
        return None
    is_bare = glyph.is_plain and not glyph.upper
    if is_bare and conventions.looks_like_parameter(glyph.name, spelled(glyph.lower), parser.scope.names):
        return None
    kinds = (
        Payments,
        Probabilities,
        Interest,
        Distributions,
        PresentValues,
        Columns,
        Lifetimes,
        NetPremiums,
        Contracts,
    )
    glyph = _with_its_age(parser, model, glyph)
    return _read_by(
        (Interest, PresentValues) if VARYING.fullmatch(glyph.name) else kinds, parser, model, glyph
    )


def _with_its_age(parser: Reader, model: Model, glyph: Glyph) -> Glyph:
    """A probability or a value that names two states, with the age x put in where the author left it out."""
    is_value = glyph.name in ("a", "A") and glyph.accent in (r"\bar", r"\ddot")
    has_time = glyph.name in ("p", "E") and bool(glyph.before)
    is_term = len(glyph.lower) == 2 and glyph.lower[0].sign == r"\angl"
    if not (is_value or has_time) or (glyph.lower and not (is_value and is_term)):
        return glyph
    if model.is_population or States(model, parser.indices).pair(unmarked(glyph.upper)) is None:
        return glyph
    term = [Token(":", glyph.at), *glyph.lower] if is_term else []
    return replace(glyph, lower=[Token("x", glyph.at), *term])


def _read_by(
    kinds: Sequence[type[SymbolReader]], parser: Reader, model: Model, glyph: Glyph
) -> Meaning | None:
    for kind in kinds:
        symbols = kind(parser, model, glyph)
        if (value := symbols.read()) is not None:
            return value, symbols.power
    return None


def _force(parser: Reader, glyph: Glyph) -> Meaning | None:
    """δ_t, unless the t is more likely that of a {}_tV or {}_tp_x after it."""
    model, is_time = parser.scope.model, spelled(glyph.lower) in ("t", *parser.bound)
    if model is None or glyph.name != "delta" or not glyph.is_plain or glyph.primes or not is_time:
        return None
    if parser.peek() in TAKE_A_PREFIX:
        return None
    return substitute(model.force, {t: parser.value(glyph.lower)}), glyph.upper


def _constant(parser: Reader, glyph: Glyph) -> Meaning | None:
    """The letters that have a usual meaning, where the model gives them no other."""
    model, name = parser.scope.model, glyph.name
    if not glyph.is_plain or glyph.lower or glyph.primes or glyph.is_starred:
        return None
    if name == "e":
        return exponential(parser.value(glyph.upper)) if glyph.upper else sp.E, ()
    known = {"pi": sp.pi, "z": duration}
    if model is not None and not model.is_population:
        known["delta"] = model.force
        if model.omega is not None:
            known["omega"] = model.omega
        if name == "v" and not model.force.has(t):
            return parser.discount(parser.value(glyph.upper) if glyph.upper else sp.S.One), ()
        follows = parser.tokens[parser.place] if parser.peek() in ("t", "x", "s", "u") else None
        is_differential = follows is not None and not (follows.gap or follows.space or glyph.upper)
        if name in ("i", "d") and not model.force.has(t) and not is_differential and not glyph.letter.font:
            known |= {
                "i": raised(parser.discount(sp.S.One), -sp.S.One) - 1,
                "d": 1 - parser.discount(sp.S.One),
            }
    elif model is not None:
        known["delta"] = model.force
    if name not in known:
        return None
    if name == "pi":
        two_readings.check_pi(parser, glyph)
    _skip_dependence(parser, glyph, known[name])
    return known[name], glyph.upper
