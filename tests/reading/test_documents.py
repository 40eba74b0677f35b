"""Model and claims files as people save and type them."""

import pytest

from symbolic import InputError, limits, load, loads
from symbolic.reading.claims import load_claims

CLEAN = """name = "Rente für Männer"
interest_rate = 0.05
[parameters]
mu = 0.02
shift = -1
[transitions]
"alive -> dead" = "mu*2 - shift"
[contracts.rente]
benefits = [{ annuity = "alive", frequency = 1, arrears = true }]
"""


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding):
        (tmp_path / "model.toml").write_bytes(text.encode(encoding))
        return load(tmp_path / "model.toml")

    return saved


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "cp1250"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(saved, encoding, end):
    assert saved(CLEAN.replace("\n", end), encoding) == loads(CLEAN)


def test_a_code_page_is_asked_for_only_where_it_matters(saved):
    assert saved("# Důchod, příští rok\n" + CLEAN, "cp1250") == loads(CLEAN)
    assert saved(CLEAN.replace("mu*2 - shift", "µ × 2 – shift"), "cp1252") == loads(CLEAN)
    czech = CLEAN.replace("Rente für Männer", "Důchod")
    with pytest.raises(InputError, match=r"'Dùchod' in cp1252 but 'Důchod' in cp1250.*# coding: cp1250"):
        saved(czech, "cp1250")
    assert saved("# coding: cp1250\n" + czech, "cp1250").name == "Důchod"
    with pytest.raises(InputError, match="not UTF-8"):
        saved(CLEAN.replace("Rente für Männer", "Рента"), "cp1251")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("mu = ", "μ = "),
        ("mu = ", "\u00a0mu\u00a0=\u202f\u200b"),
        ("= -1", "= −1"),
        ("mu*2 - shift", "μ·2\u00a0−\u00a0shift"),
        ('"alive -> dead"', "alive -> dead"),
        ('"alive -> dead"', "  alive→dead"),
        ('"alive -> dead" = "mu*2 - shift"', '“alive -> dead” = „mu*2 - shift“ # it’s "fine"'),
        ('"alive",', "‘alive’,"),
        ("true", "True"),
        (CLEAN, f"```toml\n{CLEAN}```\n"),
    ],
)
def test_pasted_and_typed_forms(old, new):
    assert loads(CLEAN.replace(old, new)) == loads(CLEAN)


def test_mending_leaves_text_alone():
    name = "“True” a -> b = −1 # μ"
    model = loads(
        CLEAN.replace("Rente für Männer", name).replace("mu = ", "μ = ").replace(".rente", ".důchod")
    )
    assert (model.name, list(model.contracts)) == (name, ["důchod"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.05", "0,05", "line 2 .*write decimals with a point"),
        ("0.05", "5%", "write 5% as 0.05"),
        ("0.05", ".05", "a digit on each side"),
        ('"mu*2 - shift"', "mu*2 - shift", 'line 7 .*needs "quotes"'),
        ('"alive -> dead"', '"alive" -> "dead"', "quotes around the whole"),
        ("shift = -1", "mu = 1", "line 5 .*given twice"),
        ('Männer"', "Männer", "a quote is not closed"),
        ("für", "\\data", "single quotes"),
        ("interest_rate", "interest", "unknown key 'interest'; did you mean 'interest_rate'"),
        ("mu = 0.02", "mu = { valeu = 1 }", "parameters.mu: unknown key 'valeu'; did you mean 'value'"),
        ("benefits", "benefit", "contracts.rente: unknown key 'benefit'; did you mean 'benefits'"),
        ("frequency", "frequncy", "payment 1: unknown key 'frequncy'; did you mean 'frequency'"),
        (
            "interest_rate = 0.05\n[parameters]",
            "[parameters]\ninterest_rate = 0.05",
            r"above the first \[table\]",
        ),
        ("[transitions]", "[tables.a]\nq = [1]\nomega = 9\n[transitions]", "'omega' belongs at the top"),
        ("[transitions]", "[tables.a]\nq = [0.1, 'a']\n[transitions]", "tables.a: q.2: expected a number"),
    ],
)
def test_a_slip_is_named_with_its_repair(old, new, message):
    with pytest.raises(InputError, match=message):
        loads(CLEAN.replace(old, new))


def test_claims_files_are_read_alike(tmp_path):
    path = tmp_path / "claims.toml"
    path.write_text(
        "[parameters]\r\nμ = {}\r\n[[claims]]\r\nid = “1”\r\nstatement = “μ × 2 = μ + μ”", "utf-16"
    )
    assert [claim.id for claim in load_claims(path)] == ["1"]
    path.write_text('[[claims]]\nid = "1"\nstatment = "1 = 1"')
    with pytest.raises(InputError, match=r"unknown key 'statment'; did you mean 'statement'"):
        load_claims(path)
    path.write_text('[[claims]]\nid = "1"\nlatex = "\\frac{1}{2} = 1"')
    with pytest.raises(InputError, match=r"line 3: \\frac loses its backslash"):
        load_claims(path)


CHAIN = "\n".join(f'"s{k} -> s{k + 1}" = 1' for k in range(limits.STATES))
DOUBLING = "\n".join(f'd{k + 1} = "exp(d{k})*log(d{k})"' for k in range(40))
BEYOND = {
    "size": "#" * (limits.TEXT_FILE_BYTES + 1),
    "states": f"[transitions]\n{CHAIN}",
    "brackets": "a = " + "[" * 5000,
    "dotted key": "a" + ".a" * 50_000 + " = 1",
    "hexadecimal": "omega = 0x" + "f" * 9000,
    "integer": "omega = " + "9" * 9000,
    "exponent": "omega = 1e99999999999999999999999",
    "definitions": f'[definitions]\nd0 = "x"\n{DOUBLING}\n[transitions]\n"a -> b" = 1',
    **{
        name: f'[transitions]\n"a -> b" = "{formula}"'
        for name, formula in {
            "length": "1 + " * 6000 + "1",
            "nesting": "exp(" * 100 + "x" + ")" * 100,
            "tower": "9^9^9^9",
            "exp tower": "exp(exp(exp(exp(9))))",
            "long product": "*".join(["1e300"] * 2000),
            "law": "gompertz(1, 9, age=9^9)",
            "substitution": "at(9^x, x=9^9)",
        }.items()
    },
}


@pytest.mark.parametrize("what", BEYOND)
def test_limits(what):
    with pytest.raises(InputError, match="limit"):
        loads(BEYOND[what])


def test_a_definition_can_have_the_name_of_a_state_or_function():
    names = 'alive = "p(alive, alive, t=later)"\nlater = "exp + 1"\nexp = "exp(1)"'
    model = loads(f"{CLEAN}[definitions]\n{names}")
    assert str(model.definitions["alive"]) == "p(alive, alive, t=1 + exp(1))"
    with pytest.raises(InputError, match="circular"):
        loads(f'{CLEAN}[definitions]\nalive = "p(alive, alive, t=alive)"')
