"""What was written for an earlier release keeps working. Each folder holds its samples, and what that release gave."""

import inspect
import json
from operator import attrgetter
from pathlib import Path

import pytest

import symbolic

FORMAT_1 = Path(__file__).parent / "format_1"
RESULTS = json.loads((FORMAT_1 / "results.json").read_text("utf-8"))
INTERFACE = json.loads((FORMAT_1 / "interface.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RESULTS["values"])
def test_model_files_give_the_same_values(name):
    values = {}
    for label, quantity in symbolic.load(FORMAT_1 / f"{name}.toml").quantities.items():
        at = {
            key: value for key, value in {"x": 40, "n": 10}.items() if key in map(str, quantity.free_symbols)
        }
        values[label] = float(symbolic.lambdify(quantity)(**at))
    assert values == pytest.approx(RESULTS["values"][name], rel=1e-10)


def test_a_claims_file_gives_the_same_verdicts():
    verdicts = symbolic.verify_all(symbolic.load_claims(FORMAT_1 / "claims.toml"), correct=False)
    assert {verdict.claim.id: verdict.verdict for verdict in verdicts} == RESULTS["verdicts"]


def test_every_public_name_takes_the_calls_that_it_took():
    """A released parameter is marked / if only positional, : if only a keyword, and = if it has a default."""
    for name, released in INTERFACE.items():
        public = attrgetter(name)(symbolic)
        if released is None:
            continue
        signature = inspect.signature(public)
        fixed = [word for word in released.split() if not word.startswith("*")]
        for given in (fixed, [word for word in fixed if not word.endswith("=")]):
            by_place = [word.strip("/=") for word in given if not word.startswith(":")]
            by_name = {word.strip(":="): 0 for word in given if not word.startswith("/")}
            only_named = {key: 0 for key in by_name if key not in by_place}
            bound = signature.bind(*by_place, **only_named).arguments
            assert all(bound[key] == key for key in by_place if key in by_name), name
            signature.bind(*(key for key in by_place if key not in by_name), **by_name)
        kinds = {parameter.kind for parameter in signature.parameters.values()}
        if name == "LifeTable.from_q":  # its ** took the table's other fields, which it now names
            signature.bind(**{word.strip("="): 0 for word in INTERFACE["LifeTable"].split()})
            continue
        assert "**" not in released or inspect.Parameter.VAR_KEYWORD in kinds, name


def test_a_scale_that_was_passed_off_as_a_table_is_kept_with_a_warning(tmp_path):
    (tmp_path / "scale.csv").write_text("Improvement scale\nage,rate\n60,0.02\n61,0.02\n62,0.01\n63,0.01\n")
    text = 'tables.g = {{ file = "scale.csv", closing = "repeat_last" }}\ntransitions."a -> d" = "{}"'
    with pytest.warns(symbolic.InputWarning, match="no table of mortality"):
        model = symbolic.loads(text.format("0.01*exp(-10*g)"), tmp_path)
    force = symbolic.lambdify(symbolic.intensity(model, "a", "d"))(x=60, t=0)
    assert force == pytest.approx(0.01 * 0.98**10)
    with pytest.raises(symbolic.InputError, match=r"tables\.g: .*no table of mortality"):
        symbolic.loads(text.format("2*g"), tmp_path)
