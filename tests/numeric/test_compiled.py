import ast
import json
import pickle
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

import symbolic
from symbolic import InputError
from symbolic.numeric.backends.library import definitions
from symbolic.numeric.export import pricing_source

MODEL = symbolic.loads(r"""
name = "Quote \"\"\" and \\ and\nimport os"
[parameters]
lambda = { value = 0.5, max = 9 }
e = 2
np = 1
delta = 0.05
[transitions]
"\"\"\" os.exit() -> # dead" = "lambda*np"
""")
ALIVE, DEAD = MODEL.states


def compiled(formula):
    return symbolic.lambdify(symbolic.parse(formula, MODEL))


@pytest.mark.parametrize(
    ("formula", "at", "expected"),
    [
        ("e*exp(1)", {}, 2 * np.e),
        ("1 - exp(-t)", {"t": 1e-20}, 1e-20),
        ("t^3", {"t": np.array([10**7])}, [1e21]),
        ("-e^2 + (-t)^2/(1 + t) - 2^-t", {"t": 1}, -4),
        ("1.05^0.0833333333*e", {}, 2 * 1.05**0.0833333333),
        ("integral(exp(-e*u), u, 0, oo)", {}, 0.5),
        ("integral(exp(-u^2), u, -oo, oo)", {}, np.sqrt(np.pi)),
        ("integral(exp(u), u, 8, n)", {"n": 8 + 2.0**-46}, np.exp(8) * 2.0**-46),
        ("integral(u^-0.5, u, 0, n)", {"n": [1, 4]}, [2, 4]),
        ("integral(1/(1 + u)^2, u, n, 0)", {"n": [1, np.inf]}, [-0.5, -1]),
        ("integral(when((u - 25)^2 < 0.01, floor(u), 0), u, 0, 60)", {}, 4.9),
        ("integral(when(u > 900 and u < 900.001, 1, 0), u, 0, oo)", {}, 900.001 - 900),
        ("integral(integral(u*v, v, 0, u), u, 0, n)", {"n": [1, 2]}, [0.125, 2]),
        ("sum(e^-k, k, 0, n - 1)", {"n": [0, 4, np.inf]}, [0, 1.875, 2]),
    ],
)
def test_formulas(formula, at, expected):
    assert compiled(formula)(**at) == pytest.approx(expected, rel=1e-11, abs=0)


def test_the_result_has_the_shape_of_all_that_was_given():
    survival = symbolic.lambdify(symbolic.stay(MODEL, ALIVE))
    assert survival(t=1).shape == ()
    assert survival(t=1, x=np.zeros((2, 1)), e=np.ones(3)).shape == (2, 3)
    assert survival(t=np.zeros((0, 3))).shape == (0, 3)
    assert pickle.loads(pickle.dumps(survival))(t=[2], λ=1) == pytest.approx([np.exp(-2)], rel=1e-13)


def test_a_branch_is_computed_only_where_it_is_chosen():
    later = symbolic.stay(MODEL, ALIVE, t=symbolic.t - 1)
    function = compiled(f"when(t >= 1, {later}, 7)")
    assert function(t=[0, 3]) == pytest.approx([7, np.exp(-1)], rel=1e-13)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({}, "needs a value for n"),
        ({"n": 1, "detla": 0}, "no argument 'detla'; did you mean 'delta'"),
        ({"n": [1, -2]}, "n cannot be negative; got n = -2"),
        ({"n": [1, np.nan]}, "n is nan at position 1"),
        ({"n": np.ma.array([1, 2], mask=[0, 1])}, "n is nan at position 1"),
        ({"n": "1"}, "must be a real number"),
        ({"n": [1, 2], "x": [1, 2, 3]}, "do not broadcast"),
        ({"n": 1, "lambda": 10}, "above its max"),
        ({"n": 1, "np": -1}, "negative"),
        ({"n": np.inf, "delta": -1}, "diverges"),
    ],
)
def test_bad_arguments(at, message):
    with pytest.raises(InputError, match=message):
        symbolic.lambdify(symbolic.annuity(MODEL, ALIVE, ALIVE))(**at)


@pytest.mark.parametrize(
    "formula", ["integral(1/(1 + u), u, 0, oo)", "integral(1/u, u, 0, 1)", "sum(1/k, k, 1, oo)"]
)
def test_divergence_is_an_error(formula):
    with pytest.raises(InputError, match="diverges"):
        compiled(formula)()


def test_an_export_runs_alone_whatever_the_names(tmp_path):
    annuity = symbolic.annuity(MODEL, ALIVE, ALIVE)
    names = ["net", "max", "Table", "class", 'a """ b']
    (tmp_path / "pricing.py").write_text(
        pricing_source({name: k * annuity for k, name in enumerate(names, 1)}), "utf-8"
    )
    script = (
        "import json, pickle, sys\n"
        "sys.modules.update(sympy=None, symbolic=None, mpmath=None)\n"
        "import pricing\n"
        f"print(json.dumps([pickle.loads(pickle.dumps(getattr(pricing, name)))(n=float('inf')) for name in {names!r}]))"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert json.loads(run.stdout) == pytest.approx(np.arange(1, 6) / 0.55, rel=1e-12)


def test_the_kernels_can_share_one_file():
    own = [each for each in definitions() if not each.is_import]
    imported = {name for each in definitions() if each.is_import for name in each.defines}
    counts = Counter([*imported, *(name for each in own for name in each.defines)])
    assert [name for name, count in counts.items() if count > 1] == []
    nameless = [each.source for each in own if not each.defines]
    assert all(isinstance(ast.parse(source).body[0].value, ast.Constant) for source in nameless)


def test_an_exported_formula_also_says_how_its_derivation_prints_it(tmp_path):
    model = symbolic.loads("""
        interest_rate = "i"
        parameters = { i = 0.05, q = 0.02 }
        transitions = { "alive -> dead" = "-log(1 - q)" }
    """)
    symbolic.export({"due": symbolic.parse("annuity(alive, alive, frequency=1)", model)}, tmp_path / "due.py")
    words = " ".join((tmp_path / "due.py").read_text().split())
    assert "as (1 - (p*v)^n)/(1 - p*v), where p = 1 - q, v = 1/(i + 1), provided that integer(n)." in words
