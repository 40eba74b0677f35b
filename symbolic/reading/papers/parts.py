"""A link of a chain as a part of its display: what is judged, on which bases, and what a failure would mean."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp

from symbolic.errors import InputError
from symbolic.model.variables import delta
from symbolic.quantities.node import Quantity
from symbolic.quantities.text import text
from symbolic.reading.latex.tokens import Misread, Token, Tokens, spelled
from symbolic.reading.papers import excuses, side_conditions, words
from symbolic.reading.papers.limiting_age import OMEGA, without_limiting_age
from symbolic.reading.papers.links import Unread
from symbolic.reading.papers.mortality import Basis, NoModel, force_given_by, law, one_life
from symbolic.reading.papers.rounding import has_data, printed_number, rounding_of
from symbolic.reading.papers.setting import BY_DEFINITION, Setting
from symbolic.reading.papers.spellings import as_usually_written, display_tokens
from symbolic.reading.papers.statements import APPROX, Statement
from symbolic.reading.papers.symbols import Binding
from symbolic.reading.papers.typeset import as_latex
from symbolic.verification.claims import A_MODEL, Claim, Excuse, Part
from symbolic.verification.conventions import has_abstract_rate

_NO_CLAIMS = {r"\in": "it names a set", r"\sim": "it names a distribution", r"\neq": "it is a condition"}
_RARE_COLUMNS = ("Rx", "Sx", "Cx")
"""Commutation functions whose letters papers also use for other things."""


@dataclass(frozen=True)
class _Written:
    """A link with the paper's symbols written out, the bindings that this took, and the words over its sign."""

    left: Tokens
    sign: Token
    right: Tokens
    latex: str
    used: Sequence[Binding]
    statement: Statement
    mark: str

    @property
    def remarks(self) -> str:
        return " ".join([*self.statement.remarks, self.mark])


def link_part(setting: Setting, statement: Statement, first: int, second: int) -> Part:
    """The link between two sides. It is read in general, and then with the values that its example has given."""
    link = _written(setting, statement, first, second, is_general=False)
    local = [binding for binding in link.used if binding.is_local]
    valued = _part(setting, link)
    if not local:
        return valued
    general = _part(setting, _written(setting, statement, first, second, is_general=True))
    if valued.claim.statement is None:
        return general
    values = ", ".join(dict.fromkeys(f"{binding.head} = {as_latex(binding.body)}" for binding in local))
    variants = [
        replace(part, basis=f"{values}, {part.basis}" if part.basis else values, variants=())
        for part in (valued, *valued.variants)
    ]
    if general.claim.statement is None:
        return replace(variants[0], variants=tuple(variants[1:]))
    if general.excuse is None and not has_data([statement.sides[first], statement.sides[second]]):
        return general
    return replace(general, excuse=valued.excuse or general.excuse, variants=(*variants, *general.variants))


def _written(setting: Setting, statement: Statement, first: int, second: int, is_general: bool) -> _Written:
    sides, sign = (statement.sides[first], statement.sides[second]), statement.signs[second - 1]
    (left, on_left), (right, on_right) = (
        setting.memory.symbols.written_out(side, is_general) for side in sides
    )
    latex = f"{as_latex(sides[0])} {sign.text} {as_latex(sides[1])}"
    left, right = as_usually_written(left), as_usually_written(right)
    return _Written(left, sign, right, latex, on_left + on_right, statement, statement.marks[second - 1])


def _part(setting: Setting, link: _Written) -> Part:
    """The link read in its model, with the variants that the text suggests; or the reason why it is not judged."""
    model, is_strict = setting.options.model, setting.options.is_strict
    is_approximate = link.sign.sign == APPROX
    if link.sign.sign in _NO_CLAIMS:
        return setting.excused(Excuse("skipped", _NO_CLAIMS[link.sign.sign]), link.latex)
    if is_approximate and (is_strict or not printed_number(link.right)):
        return setting.excused(excuses.ROUGHLY_EQUAL, link.latex)
    try:
        basis = (
            Basis(model) if model else setting.memory.defaults.for_link([*link.left, link.sign, *link.right])
        )
        part, read = _on_basis(setting, link, basis)
    except Unread as error:
        if is_approximate or setting.context.supposes:
            return setting.excused(excuses.ROUGHLY_EQUAL if is_approximate else excuses.SUPPOSED, link.latex)
        return setting.unread(error, link.latex)
    except InputError as error:
        lacking = A_MODEL if isinstance(error, NoModel) else ""
        return setting.unread(Unread(link.sign.at, str(error), lacking), link.latex)
    if is_strict:
        return part
    variants = _variants(setting, link, part, read)
    if read.is_value_of_a_symbol() and read.is_alone:
        _remember(setting, link, read, follows_a_law=any(variant.excuse is None for variant in variants))
    return replace(part, variants=tuple(variants))


def _on_basis(setting: Setting, link: _Written, basis: Basis) -> tuple[Part, excuses.Link]:
    """The link read in one model, with its assumptions, its excuse and its rounding."""
    reader, options, is_approximate = setting.reader(basis.model), setting.options, link.sign.sign == APPROX
    reader.distinct = side_conditions.distinct_states(link.statement.conditions)
    relations = reader.relations(
        link.left, replace(link.sign, text="=") if is_approximate else link.sign, link.right
    )
    has_omega = basis.model is one_life() and OMEGA.name in reader.letters
    if has_omega and (endless := without_limiting_age(relations[0])) is not None:
        relations, basis = (endless,), replace(basis, name="nobody lives to omega")
    read = excuses.Link(link.left, link.right, relations[0], reader, len(link.statement.signs) == 1)
    assumed = basis.assumed_for(sp.Tuple(*relations))
    assumed += [
        side_conditions.in_terms_of_force(reader.assumption(assumption)) for assumption in options.assume
    ]
    excuse = excuses.ROUGHLY_EQUAL if is_approximate else None
    for condition in link.statement.conditions:
        try:
            written = setting.memory.symbols.written_out(condition, is_general=True)[0]
            assumed += side_conditions.assumptions(reader, written, bool(words.WHOLE.search(link.remarks)))
        except Unread as error:
            if options.is_strict:
                raise
            excuse = excuse or Excuse(
                "undecided", f"its condition {as_latex(condition)} is not read: {error.cause}"
            )
    reader.valued |= {
        assumption.lhs for assumption in assumed if isinstance(assumption, sp.Eq) and assumption.rhs.is_number
    }
    if excuse is None and not options.is_strict:
        excuse = excuses.excuse_for(read, setting.context, link.remarks) or _doubt(setting, link, read, basis)
    claim = Claim(
        setting.name,
        relations[0] if len(relations) == 1 else sp.Tuple(*relations),
        tuple(assumed),
        latex=link.latex,
        model=basis.model,
        parameters=reader.parameters,
        definitions=reader.names.definitions,
        conventions=options.conventions,
    )
    may_be_rounded = isinstance(claim.statement, sp.Eq) and (read.is_example or is_approximate)
    rounding = rounding_of(reader, link.left, link.right, is_approximate) if may_be_rounded else None
    return Part(claim, excuse, rounding, basis=basis.name), read


def _doubt(setting: Setting, link: _Written, read: excuses.Link, basis: Basis) -> Excuse | None:
    """What had to be guessed, and may have been guessed wrong."""
    for binding in link.used:
        is_current = binding.section == setting.memory.section.number or not binding.is_repeated
        if binding.where != setting.where and (binding.is_local or not is_current):
            return Excuse("undecided", f"it fails if {binding.head} is still what {binding.where} made it")
    if not basis.is_certain:
        return Excuse("undecided", f"it fails on a basis that was guessed: {basis.name}", (A_MODEL,))
    columns = [node.function[0] for node in read.relation.atoms(Quantity) if node.function in _RARE_COLUMNS]
    if columns and not setting.memory.defaults.has_commutation:
        return Excuse(
            "undecided", f"it fails if {columns[0]}_x is a commutation function, and the paper has no D_x"
        )
    is_reference = re.search("[0-9?]", link.mark) or BY_DEFINITION.fullmatch(link.mark)
    if link.mark and not (is_reference or basis.name):
        return Excuse("undecided", f"it is claimed only under '{link.mark}', and does not hold in general")
    if any(re.search(r"\\%|@", remark) for remark in link.statement.remarks):
        return Excuse("undecided", "a remark gives it a rate of interest of its own")
    return None


def _variants(setting: Setting, link: _Written, part: Part, read: excuses.Link) -> list[Part]:
    """The link at the values, within the ranges and under the laws of mortality that the text gives."""
    section, context = setting.memory.section, setting.context
    variants = [*section.with_values(part, read, context), *_within_ranges(setting, link, part, read)]
    is_law = read.is_value_of_a_symbol() and spelled(link.left).startswith(r"\mu") and section.law is None
    if setting.options.model is None and not is_law and has_abstract_rate(sp.Tuple(*read.relation.args)):
        for basis in section.laws_for(read, context, link.remarks):
            with suppress(Unread, InputError):
                variant, under_law = _on_basis(setting, link, basis)
                variants += [variant, *section.with_values(variant, under_law, context)]
    return variants


def _within_ranges(setting: Setting, link: _Written, part: Part, read: excuses.Link) -> list[Part]:
    """The link under the conditions in its own sentence, such as "for 0 < t < 1" and "without interest"."""
    context = setting.context
    assumed = [sp.Eq(delta, 0)] if words.NO_INTEREST.search(f"{context.near} {link.remarks}") else []
    for latex in words.formulas(context.lead + context.rest):
        with suppress(Misread, Unread):
            tokens = display_tokens(latex, setting.options.decimal)[1]
            if side_conditions.is_condition(tokens):
                assumed += side_conditions.assumptions(read.reader, tokens)
    assumed = [
        condition
        for condition in assumed
        if condition.free_symbols and condition.free_symbols <= read.relation.free_symbols
    ]
    if not assumed:
        return []
    basis = f"{', '.join(map(text, assumed))}, from the text"
    return [replace(part, claim=part.claim.assuming(*assumed), basis=basis)]


def _remember(setting: Setting, link: _Written, read: excuses.Link, follows_a_law: bool) -> None:
    """A given value or a law of mortality holds to the end of its section."""
    section, (symbol, value) = setting.memory.section, read.relation.args
    is_new_law = not follows_a_law or spelled(link.left).startswith(r"\mu") or setting.context.supposes
    rate = force_given_by(link.left, value) if is_new_law and setting.options.model is None else None
    is_result = spelled(link.left) in ("v", "d") and delta in section.given and not setting.context.supposes
    if rate is not None:
        with suppress(InputError):
            section.law = law(rate, f"the law of mortality in {setting.where}")
            section.is_law_supposed = setting.context.supposes
    elif not value.free_symbols and not is_result:
        section.give(side_conditions.in_terms_of_force(sp.Eq(symbol, value, evaluate=False)))
