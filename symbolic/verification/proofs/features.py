"""The features of a model that the prover knows. With any other in use, it treats the value as unknown."""

from dataclasses import MISSING, fields, is_dataclass

from symbolic.model.contracts import Payment
from symbolic.model.graph import Transition
from symbolic.model.tables import LifeTable
from symbolic.quantities.valuation import Population, Valuation

KNOWN_FIELDS: dict[type, str] = {
    Valuation: "states transitions state payments time spell interest order undiscounted population",
    Payment: "kind states transitions amount start end frequency arrears deferred longest onset name",
    Transition: "source target rate",
    Population: "states transitions initial",
    LifeTable: "name first_age q fractional closing first_select_age select radix origin",
}
KNOWN_PAYMENTS = ("annuity", "insurance", "endowment")


def is_known(record: object) -> bool:
    """Whether a valuation or a table is of a known class throughout, with each unknown field at its default."""
    if isinstance(record, tuple):
        return all(map(is_known, record))
    if not is_dataclass(record):
        return True
    if type(record) not in KNOWN_FIELDS or (type(record) is Payment and record.kind not in KNOWN_PAYMENTS):
        return False
    known = KNOWN_FIELDS[type(record)].split()
    for field in fields(record):
        value = getattr(record, field.name)
        default = field.default if field.default_factory is MISSING else field.default_factory()
        if not (is_known(value) if field.name in known else value == default):
            return False
    return True


def is_plain_table(table: object) -> bool:
    """Whether it is a table by age alone, whose q at each age is its entry."""
    return type(table) is LifeTable and not table.select and is_known(table)
