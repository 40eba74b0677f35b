"""Letters with marks, and symbols without an age, as a paper about a couple writes them."""

import pytest

from symbolic import (
    InputError,
    document,
    html,
    latex as typeset,
    load_paper,
    loads,
    parse,
    parse_latex,
    verify_all,
)

COUPLE = loads("""
[parameters]
mu = 0.03
nu = 0.02
nu_star = 0.04
mu_prime = 0.06
nu_hat = 0.5
mu_0_star = 0.5

[transitions]
"0 -> 1" = "mu"
"0 -> 2" = "nu"
"1 -> 3" = "nu_star"
"2 -> 3" = "mu_prime"
""")


def verdicts(folder, text, model=None):
    (folder / "paper.md").write_text(text, encoding="utf-8")
    return [judged.verdict for judged in verify_all(load_paper(folder / "paper.md", model), correct=False)]


@pytest.mark.parametrize(
    ("latex", "formula"),
    [
        (r"\nu^* + \nu^{\ast} + \nu^\star + \nu", "3*nu_star + nu"),
        (r"\mu' \hat\nu^2 \mu_0^* (\nu^*)^2", "mu_prime*nu_hat^2*mu_0_star*nu_star^2"),
        (r"\frac{\partial}{\partial \nu^*} (\nu \nu^*)", "nu"),
        (r"{}_tp^{01} + {}_tp^{\overline{11}}", "p(0, 1) + stay(1)"),
        (r"\bar a^{01} + \bar A^{03}", "annuity(0, 1, n=oo) + insurance(0, 3, n=oo)"),
        (r"\ddot a^{00}_{\overline{n}|} + {}_nE^{01}", "annuity(0, 0, frequency=1) + endowment(0, 1)"),
    ],
)
def test_a_symbol_is_read(latex, formula):
    assert parse_latex(latex, COUPLE) == parse(formula, COUPLE)


@pytest.mark.parametrize("letter", [r"\mu", "t", "e", "v", r"\delta"])
def test_a_star_is_no_power(letter):
    with pytest.raises(InputError, match=r"unknown symbol '.*\^\{\*\}'.*_star"):
        parse_latex(f"{letter}^*", COUPLE)


def test_a_couple_without_a_second_age_is_told_what_to_declare():
    with pytest.raises(InputError, match=r"y = \{\} under \[parameters\]"):
        parse_latex("{}_tp_{xx}^{01}", COUPLE)


def test_a_formula_without_an_age_is_a_claim_and_no_definition(tmp_path):
    paper = r"$$ {}_tp^{11} = e^{-\nu^* t} $$ $$ {}_tp^{22} = e^{-\nu^* t} $$"
    assert verdicts(tmp_path, paper, COUPLE) == ["proved", "refuted"]


def test_an_undeclared_letter_differs_from_its_starred_form(tmp_path):
    paper = r"$$ (b + b^*)^2 = b^2 + 2 b b^* + (b^*)^2 $$ $$ b - b^\star = b^\star - b $$"
    assert verdicts(tmp_path, paper) == ["proved", "refuted"]


@pytest.mark.parametrize(
    ("lead", "verdict"),
    [
        (r"Also, provided $\mu \neq \nu$,", "refuted"),
        (r"Assuming $\mu \ne \nu,$", "refuted"),
        (r"Provided $\delta > 0$,", "refuted"),
        (r"Suppose $\mu \neq \nu$ and", "skipped"),
        ("This holds provided", "skipped"),
    ],
)
def test_a_stated_condition_does_not_make_its_display_a_hypothesis(tmp_path, lead, verdict):
    assert verdicts(tmp_path, lead + r" $$ {}_tp^{11} = e^{-\mu t} $$", COUPLE) == [verdict]


def test_a_report_quotes_stars_and_labels_as_they_were_written(tmp_path):
    paper = r"$$ \mu \nu \mu' \hat\nu = 2 \nu^* \label{first} $$ $$ \mu \nu \mu' \hat\nu = 3 \nu^\star $$"
    (tmp_path / "paper.md").write_text(paper, encoding="utf-8")
    judged = verify_all(load_paper(tmp_path / "paper.md", COUPLE), correct=False)
    report = document(judged)
    assert report.count("^{*}") >= 2 and r"^{\cdot" not in report
    assert "values of first" in report
    assert "<merror" not in html(judged)


def test_a_starred_name_is_printed_with_its_star_and_read_back():
    formula = parse("nu_star^2 + nu*exp(-nu_star*t)", COUPLE)
    assert r"{\nu^{*}}^{2}" in typeset(formula)
    assert parse_latex(typeset(formula), COUPLE) == formula


def test_a_report_does_not_name_the_referees_folders(tmp_path):
    (tmp_path / "paper.md").write_text("$$ (b + 1)^2 = b^2 + 2 b + 1 $$", encoding="utf-8")
    report = document(list(verify_all(load_paper(tmp_path / "paper.md"))))
    assert "paper.md" in report and tmp_path.parent.name not in report
