"""[[events]] in model files, and transition matrices in lists and in files."""

from fractions import Fraction

import numpy as np
import pytest

from symbolic import (
    InputError,
    InputWarning,
    Model,
    TransitionMatrix,
    evaluate,
    lambdify,
    loads,
    parse,
    read_matrix,
)

EVENT = '[[events]]\ntransition = "a -> b"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EVENT + "probability = 1.2\nat = 1", r'event "a -> b": a probability is between 0 and 1, got 1\.2'),
        (
            EVENT + "probability = 0.7\nat = 1\n" + EVENT.replace("> b", "> c") + "probability = 0.4\nat = 1",
            r"out of a on one date add up to 1\.1, which is above 1 \(0\.7 to b \+ 0\.4 to c\)",
        ),
        (EVENT + "probability = 0.1", "event 1: give either a frequency, or one date"),
        (EVENT + "probability = 0.1\nat = 1\nfrequency = 1", "either a frequency"),
        (EVENT + "probability = 0.1\nat = 1\nend = 2", "end belongs with a frequency"),
        (EVENT + "probability = 0.1\nat = 0", "after issue"),
        (EVENT + 'probability = 0.1\nat = "65 - age"', "write 65 - x"),
        (EVENT + "probabilty = 0.1\nat = 1", "probability"),
        (EVENT + 'probability = "q"\nat = 1', "unknown name 'q'"),
        (EVENT + 'probability = "duration"\nat = 1', "cannot depend on duration"),
        (EVENT + "probability = 0.1\nfrequency = 0", "frequency"),
        ('[events]\ntransition = "a -> b"', "double brackets"),
        ("initial.a = 1\n" + EVENT + "probability = 0.1\nat = 1", "population"),
        (
            'transitions."b -> c" = "duration"\n' + EVENT + "probability = 0.1\nat = 1",
            "depends on the duration",
        ),
        (
            'events = [{ matrix = { states = ["a", "b"], rows = [[0.9, 0.3], [0, 1]] } }]',
            r"row of a adds up to 1\.2",
        ),
        (
            'events = [{ matrix = { states = ["a", "b"], rows = [[0.9, 0], [0.1, 1]] } }]',
            "each column adds up",
        ),
        (
            'events = [{ matrix = { states = ["a", "b"], rows = [[1.1, -0.1], [0, 1]] } }]',
            "row of a: expected a prob",
        ),
        ('events = [{ matrix = { file = "m.csv", normalize = true } }]', "normalise"),
        ("name = 'nothing'", "at least one"),
    ],
)
def test_a_fault_is_named_with_its_place(text, message):
    with pytest.raises(InputError, match=message):
        loads(text)


def test_a_state_that_only_an_event_leaves_can_come_first():
    model = loads('transitions."b -> c" = 0.1\n' + EVENT + "probability = 1\nat = [1, 2]")
    assert model.states == ("a", "b", "c")


ROWS = ((Fraction(9, 10), Fraction(1, 10), 0), (Fraction(3, 10), Fraction(1, 2), Fraction(1, 5)), (0, 0, 1))


@pytest.mark.parametrize(
    "text",
    [
        ",H1,H2,Dead\nH1,0.9,0.1,0\nH2,0.3,0.5,0.2\nDead,0,0,1\n",
        "A title\n\nfrom;H1;H2;Dead\nh2;30%;50%;20%\nh1;90%;10%;\n",
        '"H1" "H2" "Dead"\n"1" 0.9 0.1 0\n"2" 0.3 0.5 0.2\n"0" 0 0 1\n'.replace(" ", "\t"),
        ",H1,H2,Dead,Remarks\n1.0,0.9,0.1,0,new\n2.0,0.3,0.5,0.2,\n",
        "from;to;p\nH1;H1;0,9\nH1;H2;0,1\nH2;H1;0,3\nH2;H2;0,5\nH2;Dead;0,2\n",
    ],
)
def test_layouts(tmp_path, text):
    (tmp_path / "m.csv").write_text(text)
    matrix = read_matrix(tmp_path / "m.csv")
    assert (matrix.states, matrix.matrices) == (("H1", "H2", "Dead"), (ROWS,))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",S1,S2\n0,0.9,0.1\n1,0,1\n", "the row '0' is none of the states"),
        (",a,b\na,0.9,x\nb,0,1\n", "row 2: expected a probability for b, got 'x'"),
        (",a,b\na,,0.1\nb,0,1\n", "row 2: it has a blank cell"),
        (",a,b\na,0.9,0.1\na,0.8,0.2\n", "row 3: a to a is given twice"),
        ("age,from,a,b\n50,a,0.9,0.1\n52,a,0.8,0.2\n", "no rows for age 51"),
    ],
)
def test_faults_in_a_file(tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_matrix(tmp_path / "m.csv")


def test_rounded_rows_are_divided_by_their_sums_with_a_warning():
    with pytest.warns(InputWarning, match=r"row of a adds up to 0\.999"):
        matrix = TransitionMatrix([[0.666, 0.333], [0, 1]], ["a", "b"])
    assert matrix.matrices[0][0] == (Fraction(2, 3), Fraction(1, 3))


def test_a_matrix_for_each_age(tmp_path):
    counts = np.random.default_rng(1).integers(1, 50, (6, 3, 3))
    lines = [
        f"{50 + k},{i + 1},{','.join(map(str, row))}" for k in range(6) for i, row in enumerate(counts[k])
    ]
    (tmp_path / "m.csv").write_text("\n".join(["age,health,H1,H2,H3", *lines]))
    text = 'interest_rate = 0.05\nevents = [{ matrix = { file = "m.csv", states = [1, 2, 3], normalise = true } }]'
    model = loads(text, tmp_path)
    matrix = TransitionMatrix(counts, [1, 2, 3], first_age=50, normalise=True)
    assert model.transitions == Model(events=[{"matrix": matrix}]).transitions
    held, expected = np.array([1.0, 0, 0]), 0
    for year in range(1, 5):
        held = held @ (counts[year + 1] / counts[year + 1].sum(axis=1, keepdims=True))
        expected += held[2] / 1.05**year
    due = parse("annuity(1, 3, frequency=1)", model)
    assert lambdify(due)(x=52, n=5) == pytest.approx(expected, rel=1e-13)
    assert float(evaluate(due, {"x": 52.7, "n": 5})) == pytest.approx(expected, rel=1e-13)
    for value in (lambda: lambdify(due)(x=52, n=7), lambda: evaluate(due, {"x": 52, "n": 7})):
        with pytest.raises(InputError, match="ends at age 56"):
            value()
