"""What a display is taken for, and the verdict on it."""

import json
import tomllib

import pytest
from typer.testing import CliRunner

from symbolic import InputError, document, html, load_claims, load_paper, loads, verify_all
from symbolic.cli import app

LIFE = '[transitions]\n"alive -> dead" = "?"\n'


def judged(folder, text, model=None):
    (folder / "paper.md").write_text(text, encoding="utf-8")
    return verify_all(load_paper(folder / "paper.md", model), correct=False)


def from_claims(folder, text, paper=""):
    (folder / "paper.md").write_text(paper, encoding="utf-8")
    (folder / "life.toml").write_text(LIFE)
    (folder / "claims.toml").write_text(text, encoding="utf-8")
    return verify_all(load_claims(folder / "claims.toml"), correct=False)


# Each is a paper, and then the verdicts on its displays.
CASES = r"""
$$ v = \frac{1}{1+i} \quad\text{and}\quad d = iv. \qquad (3) $$ ⟹ proved
$$ \begin{aligned} v &= 1 - d \\ &= 1 - i && \text{(by discounting)} \end{aligned} $$ ⟹ refuted
$$ d = 1 - v $$ $$ = iv $$ $$ = i/v $$ ⟹ proved proved refuted
$$ {}_tp_x \le p_x, \quad t \ge 1 $$ $$ {}_tp_x \le p_x $$ ⟹ proved refuted
$$ {}_tp_x \le p_x $$ for $t \ge 1$. ⟹ proved
$$ \lfloor k \rfloor = k \text{ for } k = 0, 1, 2, \ldots $$ ⟹ proved
$$ v = d \text{ times } i $$ $$ v = 1 - d \\ i $$ ⟹ undecided undecided
Let $Z = v^{T_x}$. Then $$ E[Z] = \bar A_x $$ $$ E[Z^2] = \bar A_x $$ ⟹ proved refuted
$$ g(t) = \int_0^t v^s ds $$ $$ g(s) = \frac{1 - v^s}{\delta} $$ $$ g'(t) = v^t $$ ⟹ skipped proved proved
$$ h = d + v w, \quad \text{where } w = 2 $$ $$ h - 1 = v $$ ⟹ skipped proved
$$ B + v = 1 $$ where $B = iv$. $$ C + v = 1 $$ where $$ C = i $$ ⟹ proved refuted skipped
$$ B = 1 - v $$ Hence $$ B = d $$ It follows that $$ B = i $$ ⟹ skipped proved refuted
$$ B = 1 - v $$ For a second contract we have $$ B = i $$ $$ Bv = d $$ ⟹ skipped skipped proved
We define $$ {}_nE_x := v^n $$ and $$ v := 1 + d $$ ⟹ refuted refuted
We define $$ \ddot a_{\unknown{x}} = 1 $$ ⟹ undecided
Define $$ f(t) = v^t $$ $$ f(1) = 1 - d $$ ⟹ skipped proved
$$ P \ddot a_x = A_x $$ $$ P = \frac{1}{\ddot a_x} - d $$ ⟹ skipped proved
$$ \bar A_x \approx (1+i)^{1/2} A_x $$ $$ e^{-1} \approx 0.368 $$ $$ e^{-1} \approx 0.5 $$ ⟹ skipped agrees skipped
By Woolhouse, $$ \bar a_x = \ddot a_x - \frac12 $$ ⟹ skipped
Suppose that $$ p_x = 2 q_x $$ ⟹ skipped
Suppose that interest is constant. Then $$ p_x = 2 q_x $$ ⟹ refuted
We solve $$ 100 (1+i)^{10} = 150 $$ $$ 8z^2 + 6z - 10 = 0 $$ ⟹ skipped skipped
We solve $$ 150 = 100 v^{-2} = 100 (1+i)^2 $$ ⟹ skipped
$$ i = 0.05 $$ $$ v^2 = 0.9070 $$ $$ v^3 = 0.8683 $$ ⟹ skipped agrees refuted
At 4% and at 6%, $$ 100\, a_{\angl{2}} = 183.34 $$ $$ 100\, a_{\angl{2}} = 170.00 $$ ⟹ agrees undecided
$$ \mu_x = \lambda $$ $$ {}_tp_x = e^{-\lambda t} $$ $$ {}_tq_x = \lambda t $$ ⟹ skipped proved refuted
Suppose that $\mu_x = 0.02$ and $\delta = 0.05$. Then $$ \bar a_x = 12.50 $$ ⟹ refuted
$$ v + v^2 - \dots + v^n = a_{\angl{n}} $$ $$ -v - v^2 - \dots - v^n = -a_{\angl{n}} $$ ⟹ undecided proved
Under UDD, $$ {}_tq_x = t\, q_x, \quad 0 \le t \le 1 $$ ⟹ proved
$$ \bar a_x = \mathring e_x $$ when the interest rate is 0. ⟹ proved
$$ e_x = \sum_{k=1}^{\omega-x-1} {}_kp_x $$ $$ e_x = \sum_{k=1}^{\omega-x-2} {}_kp_x $$ ⟹ proved refuted
$$ 0.1 + 0.2 = 0.4 $$ $$ 1/3 = 0.333 $$ $$ 1/3 = 0.335 $$ $$ 2 + 2 = 5 $$ ⟹ refuted agrees refuted refuted
$$ 1000 \cdot 1.04^3 = 1,125 $$ $$ 1/1.054093 = 0.9486833 $$ $$ 1/1.05 = 0.9530 $$ ⟹ agrees agrees refuted
$$ 0{,}5 \cdot 2{,}500 = 1{,}25 $$ ⟹ proved
Let $m = 2$. $$ (1 + i^{(m)}/m)^2 = 1 + i $$ ⟹ refuted
$$ \phi(s + t) = \phi(s) + \phi(t) $$ $$ E[W^2] = E[W]^2 $$ ⟹ undecided undecided
$$ \mathbf{A}\mathbf{B} = \mathbf{B}\mathbf{A} $$ $$ q_{[x]+2} = q_{x+2} $$ ⟹ undecided undecided
$$ {}_tp_x^{00} + {}_tp_x^{01} = 1 $$ $$ v^n + 1 $$ ⟹ undecided skipped
"""


@pytest.mark.parametrize(("paper", "expected"), [line.split("⟹") for line in CASES.strip().splitlines()])
def test_outcomes(tmp_path, paper, expected):
    assert [each.verdict for each in judged(tmp_path, paper)] == expected.split()


def test_what_a_section_gives_ends_with_it(tmp_path):
    verdicts = judged(tmp_path, "$$ i = 0.05 $$ $$ v = 0.9524 $$\n\n# Next\n\n$$ v^2 = 0.9070 $$")
    assert [each.verdict for each in verdicts] == ["skipped", "agrees", "skipped"]
    assert verdicts[1].conventions == ("i = 0.05",)


def test_a_verdict_lists_only_the_conventions_that_it_used(tmp_path):
    whole, free = judged(
        tmp_path, r"$$ A_{x:\angl{n}} + d \ddot a_{x:\angl{n}} = 1 $$ $$ {}_nE_x = v^n {}_np_x $$"
    )
    assert (whole.verdict, free.verdict) == ("proved", "proved")
    assert "delta > 0" not in whole.conventions
    assert free.conventions == ()
    [bounded] = judged(tmp_path, r"$$ \bar a_{x:\angl{n}} \le n $$")
    assert (bounded.verdict, bounded.conventions) == ("proved", ("delta > 0",))


def test_conventions_are_off_in_a_claims_file_unless_it_asks(tmp_path):
    claim = "[[claims]]\nid = 1\nmodel = 'life.toml'\nlatex = '\\bar a_{x:\\angl{n}} \\le n'"
    assert from_claims(tmp_path, claim)[0].verdict == "refuted"
    assert from_claims(tmp_path, "conventions = true\n" + claim)[0].verdict == "proved"
    assert from_claims(tmp_path, "paper = 'paper.md'\nconventions = false", r"$$ {}_nE_x \le 1 $$")[0].fails


def test_a_model_settles_figures(tmp_path):
    model = loads('force_of_interest = 0.04\n[transitions]\n"alive -> dead" = "0.03"')
    verdicts = judged(tmp_path, r"$$ {}_{10}p_x = e^{-0.3} = 0.7408 $$ $$ \bar a_x = 14.8 $$", model)
    assert [each.verdict for each in verdicts] == ["agrees", "refuted"]
    assert verdicts[1].counterexample.left == pytest.approx(1 / 0.07)


def test_entries_add_to_displays_by_id(tmp_path):
    paper = r"""$$ \Psi_x = 1 - p_x \tag{1} $$ $$ v^t \le v \tag{2} $$ $$ d = i/v \tag{3} $$
$$ \garbled \tag{4} $$ $$ v = 2d \tag{5} $$ $$ \disc = 1 - d \tag{6} $$ $$ \garbled = 1 \tag{7} $$"""
    claims = r"""paper = "paper.md"
macros = '\newcommand{\disc}{v}'
claims = [
  { id = "extra", statement = "p(alive, alive) <= 1" },
  { id = "1", notation = { '\Psi_x' = "p(alive, dead, t=1)" } },
  { id = "2", assume = ["t >= 1"] },
  { id = "3", erratum = 'd = i \cdot v' },
  { id = "4", latex = 'd = 1 - v' },
  { id = "5", skip = "a hypothesis" },
  { id = "7", statement = "exp(delta) >= 1" },
]"""
    verdicts = from_claims(tmp_path, claims, paper)
    assert {each.claim.id: each.verdict for each in verdicts} == {
        **dict.fromkeys(["1", "2", "4", "6", "7", "extra"], "proved"),
        "3": "refuted",
        "5": "skipped",
    }
    assert [each.claim.id for each in verdicts] == [*"1234567", "extra"]
    assert all(each.passed for each in verdicts)


def test_every_unreadable_claim_is_reported_at_once(tmp_path):
    claims = """paper = "paper.md"
claims = [{ id = "a", statement = "nu = 1" }, { id = "lin 1", skip = "no" }, { id = "line 1", assume = ["1 +"] }]"""
    with pytest.raises(InputError, match="3 claims cannot be read") as refusal:
        from_claims(tmp_path, claims, "$$ v = 1 - d $$")
    assert all(each in str(refusal.value) for each in ("'a'", "did you mean 'line 1'", "'line 1': assume"))


def test_latex_in_a_claims_file_may_have_conditions_and_a_rounded_end(tmp_path):
    claims = r"""model = "life.toml"
claims = [
  { id = "1", latex = 'v^t \le v^n, \quad \delta \le 0' },
  { id = "2", latex = 'e^{-0.3} = 0.7408' },
  { id = "3", latex = '50{,}000 (p_x + q_x) = 50{,}000' },
  { id = "4", statement = "exp(-0.3) = 0.7408" },
]"""
    assert [each.verdict for each in from_claims(tmp_path, claims)] == [
        "proved",
        "agrees",
        "proved",
        "refuted",
    ]


FAULTY = r"""$$ v = 1 - d \tag{1} $$ $$ p_x = 1 - \Psi_x \tag{2} $$ $$ q_x = \Psi_x \tag{3} $$
$$ d = iv = 1 + v \tag{4} $$ $$ q_x = \odd \tag{5<b>} $$ $$ 1/3 = 0.353 \tag{6} $$"""


def test_the_report_opens_with_what_is_wrong_and_then_what_would_mend_the_most(tmp_path):
    verdicts = judged(tmp_path, FAULTY)
    for report in (document(verdicts), html(verdicts)):
        places = [
            report.index(each) for each in ("What is wrong", "(4)", "What was not read", "Every display")
        ]
        assert places == sorted(places)
        assert "would mend the most is a meaning for" in report
        assert "It holds up 2: 2; 3" in report
        assert "<b>" not in report


def test_the_command_writes_a_claims_file_to_go_on_from(tmp_path):
    (paper := tmp_path / "paper.md").write_text(FAULTY)
    claims = tmp_path / "out" / "claims.toml"
    first = CliRunner().invoke(app, ["verify", str(paper), "--json", "-o", str(claims.parent)])
    verdicts = {each["id"]: each["verdict"] for each in json.loads(first.stdout)}
    assert (first.exit_code, list(verdicts)) == (1, ["1", "2", "3", "4", "5<b>", "6"])
    assert [each["id"] for each in tomllib.loads(claims.read_text())["claims"]] == list(verdicts)[1:]

    claims.write_text(
        edited := claims.read_text().replace(
            r"""# '\Psi_{x}' = """ + '""', r"""'\Psi_{x}' = "p(alive, dead, t=1)" """
        )
    )
    again = CliRunner().invoke(app, ["verify", str(claims), "--json"])
    assert {each["id"]: each["verdict"] for each in json.loads(again.stdout)} == verdicts | {
        "2": "proved",
        "3": "proved",
    }

    shown = CliRunner().invoke(app, ["verify", str(paper), "-o", str(claims.parent)])
    assert claims.read_text() == edited
    assert shown.stdout.index("What is wrong") < shown.stdout.index("What was not read")


def test_workers_give_the_same_verdicts_in_the_same_order(tmp_path):
    alone, progress = judged(tmp_path, FAULTY), []
    claims = [each.claim for each in alone]
    shared = verify_all(claims, correct=False, workers=2, progress=lambda done, *_: progress.append(done))
    assert [(each.claim, each.verdict) for each in shared] == [(each.claim, each.verdict) for each in alone]
    assert progress == list(range(len(claims)))


def test_states_are_no_figures_of_an_example(tmp_path):
    """Each formula is false, but holds at the model's defaults."""
    model = loads(
        "[parameters]\nmu = 0.01\nsigma = 0.05\ndelta = 0.04\n"
        '[transitions]\n"well -> ill" = "sigma"\n"well -> dead" = "mu"\n"ill -> dead" = "mu"'
    )
    paper = r"""
        $$ \bar a_x^{00} + \bar a_x^{01} = \frac{1}{\sigma} $$
        $$ \bar{a}^{\overline{11}}_x = 1/\sigma $$
        $$ \mu^{01}_{x} = \delta + \mu $$
    """
    verdicts = judged(tmp_path, paper.replace("        ", ""), model)
    assert [verdict.verdict for verdict in verdicts] == ["refuted"] * 3


def test_a_formula_with_figures_is_corrected_in_general(tmp_path):
    model = loads('[parameters]\nmu = 0.01\ndelta = 0.04\n[transitions]\n"alive -> dead" = "mu"')
    (tmp_path / "paper.md").write_text(r"$$ 1000 \bar{A}_x = \frac{1000 \mu}{\delta - \mu} $$")
    [verdict] = verify_all(load_paper(tmp_path / "paper.md", model))
    assert verdict.verdict == "refuted"
    assert str(verdict.correction.statement.rhs) == "1000*mu/(delta + mu)"
