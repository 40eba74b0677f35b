"""`released_pickles/` was written by the first release, with the values that it gave for each kind of function."""

import json
import pickle
import pickletools
from pathlib import Path

import pytest

import symbolic

RELEASED = Path(__file__).parent / "released_pickles"
VALUES = json.loads((RELEASED / "values.json").read_text())
MODEL = symbolic.loads('interest_rate = 0.05\n[transitions]\n"a -> d" = "0.02*floor(1 + t/5)"')


@pytest.mark.parametrize("kind", VALUES)
def test_a_pickle_of_the_first_release_gives_its_value(kind):
    function = pickle.loads((RELEASED / f"{kind}.pickle").read_bytes())
    at, value = VALUES[kind]["at"], VALUES[kind]["value"]
    assert function(**at) == pytest.approx(value, rel=1e-10)
    again = pickle.loads(pickle.dumps(function))
    assert again(**{name: [number] * 2 for name, number in at.items()}) == pytest.approx(
        [value] * 2, rel=1e-10
    )


def test_a_pickle_names_only_the_public_class():
    function = symbolic.lambdify(symbolic.parse("annuity(a, a) + annuity(a, a, deferred=1)", MODEL))
    data = pickle.dumps(function)
    texts = [argument for _, argument, _ in pickletools.genops(data) if isinstance(argument, str)]
    assert [text for text in texts if "symbolic" in text] == ["symbolic"]
    assert pickle.loads(data)(n=7) == function(n=7)


def test_a_pickle_of_a_later_format_is_refused():
    kind, (*state, version) = symbolic.lambdify(symbolic.t).__reduce__()
    with pytest.raises(symbolic.InputError, match="later release"):
        kind(*state, version + 1)
