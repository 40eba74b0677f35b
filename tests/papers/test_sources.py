"""Finding a paper's displays: files, macros, numbers and labels."""

import json

import pytest

from symbolic import InputError, load_paper, parse_latex
from symbolic.errors import InputWarning
from symbolic.reading.papers.mortality import one_life
from symbolic.reading.papers.paper import Paper


def displays(folder, text, name="paper.tex", **others):
    for other, content in {name: text, **{f"{key}.tex": each for key, each in others.items()}}.items():
        (folder / other).write_text(content, encoding="utf-8")
    paper = Paper(folder / name)
    pairs = zip(paper.ids, paper.displays, strict=True)
    return {key: each.problem or " ".join(each.latex.split()) for key, each in pairs}


def test_an_id_is_the_label_else_the_tag_or_number_else_the_line(tmp_path):
    found = displays(
        tmp_path,
        r"""\numberwithin{equation}{section}\section{One}
\begin{equation} a = 1 \label{eq:a} \end{equation}
\begin{equation} b = 2 \end{equation}
\[ c = 3 \] $$ c = 4 $$
\begin{equation} d = 4 \tag{$\ast$1} \end{equation}
\section*{Aside}\section{Two}
\begin{subequations}\begin{align} e &= 5 \\ f &= 6 \nonumber \\ &= 7 \end{align}\end{subequations}
\appendix\section{Three}\begin{gather} g = 8 \end{gather}""",
    )
    assert list(found) == ["eq:a", "1.2", "line 4", "line 4 (2)", r"\ast1", "2.1a", "2.1b", "A.1"]
    assert found["2.1b"] == r"f &= 6 \nonumber \\ &= 7"


def test_a_chain_is_cut_only_between_its_labels(tmp_path):
    text = r"\begin{align} a &= b \label{one} \\ &= c \\ &= d \label{two} \end{align}"
    assert displays(tmp_path, text) == {"one": r"a &= b \\ &= c", "two": "&= d"}


def test_what_is_not_typeset_is_not_read(tmp_path):
    text = r"""% \[ a \]
5\% \[ b % c \]
\] \verb|\[ d \]| \begin{verbatim} $$ e $$ \end{verbatim} x \\[2pt] y
\iffalse \ifx\a\b \[ f \] \fi \[ g \] \else \[ h \] \fi
\end{document} \[ i \]"""
    assert displays(tmp_path, text) == {"line 2": "b", "line 4": "h"}


def test_macros_of_every_kind(tmp_path):
    (tmp_path / "mine.sty").write_text(r"\newcommand*{\p}[2][t]{{}_{#1}p_{#2}}")
    text = r"""\usepackage{amsmath,mine}
\def\be{\begin{equation}} \def\ee{\end{equation}} \let\oldmu\mu \renewcommand{\mu}{\oldmu_x}
\newenvironment{claim}{\begin{equation*}}{\end{equation*}} \newcommand{\show}[1]{\[ #1 \]}
\DeclareMathOperator{\var}{Var} \NewDocumentCommand{\q}{O{1} m}{q^{#1}_{#2}}
\def\roof#1{\vbox{\hrule\hbox{$#1$\vrule}}} \newcommand{\twice}[1]{\alpha#1#1}
\begin{document}
\be \p{x} \p[2]{y} \mu \ee
\begin{claim} \var \q{x} a_\roof{n} \end{claim}
\show{\twice b}"""
    assert list(displays(tmp_path, text).values()) == [
        r"{}_{t}p_{x} {}_{2}p_{y} \mu_x",
        r"\operatorname{Var} q^{1}_{x} a_{\angl{n}}",
        r"\alpha bb",
    ]


@pytest.mark.parametrize("macro", [r"\def\a{\a}", r"\def\a{x\a\a}", r"\def\a{\b}\def\b{\a x}"])
def test_a_macro_that_expands_for_ever_costs_only_its_display(tmp_path, macro):
    found = displays(tmp_path, macro + "\n\\[ \\a \\]\n\\[ v = 1 - d \\]")
    assert "expands for ever" in found["line 2"]
    assert found["line 3"] == "v = 1 - d"


def test_a_macro_that_opens_displays_for_ever_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 1: the macro \\a expands for ever"):
        displays(tmp_path, r"\def\a{\a\[}\a")


def test_input_is_followed_within_the_folder(tmp_path):
    text = "\\input{macros}\n\\include{one} \\[ c \\]\n\\input{absent}\n"
    found = displays(tmp_path, text, macros=r"\def\b{b}", one="\n\\[ \\b \\]")
    assert found == {
        "one.tex, line 2": "b",
        "line 2": "c",
        "line 3": r"\input{absent}: there is no such file beside the paper",
    }
    with pytest.warns(InputWarning, match="glyphtounicode"):
        displays(tmp_path, "\\input{glyphtounicode}\n\\begin{document}\\[ a \\]")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (r"\input{../other}", "outside the paper's folder"),
        (r"\input ../other.tex", "outside the paper's folder"),
        (r"\input{FOLDER/other.tex}", "outside the paper's folder"),
        (r"\import{../}{other}", "outside the paper's folder"),
        (r"\input{link}", "outside the paper's folder"),
        (r"\input{|date}", "nothing in a paper is run"),
        (r"\input{paper}", "includes itself"),
    ],
)
def test_input_that_is_refused(tmp_path, command, message):
    (tmp_path / "other.tex").write_text(r"\[ a = b \]")
    (folder := tmp_path / "inner").mkdir()
    (folder / "link.tex").symlink_to(tmp_path / "other.tex")
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        displays(folder, "\n" + command.replace("FOLDER", tmp_path.as_posix()))


def test_markdown(tmp_path):
    text = r"""$$\newcommand{\b}{b}$$
It costs $5, or $6 with `$$ code $$`. <!-- $$ hidden $$ -->
```r
x$$y$$z
```
1. An item

    $$
    a = \b\_1 (\#eq:one)
    $$

> $$
> c = d
> $$

$$ e = f $$ {#eq-two}

```math
g = h
```

$i = j$

\\[ k = l \\]"""
    assert displays(tmp_path, text, "paper.Rmd") == {
        "eq:one": "a = b_1",
        "line 12": "c = d",
        "eq-two": "e = f",
        "line 18": "g = h",
        "line 22": "i = j",
        "line 24": "k = l",
    }


def test_a_notebook_is_read_and_not_run(tmp_path):
    cells = [
        {"cell_type": "code", "source": ["'$$ a = b $$'"]},
        {"cell_type": "markdown", "source": ["Then\n", "$$ c = d $$"]},
    ]
    assert displays(tmp_path, json.dumps({"cells": cells}), "paper.ipynb") == {"cell 2, line 2": "c = d"}


def test_a_display_left_open_does_not_swallow_the_next(tmp_path):
    found = displays(tmp_path, "$$ a = b\n\nAnd this is some more prose.\n\n$$ c = d $$", "paper.md")
    assert found == {"line 1": "$$ is not closed", "line 5": "c = d"}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("paper.ipynb", b"{", "not a Jupyter notebook"),
        ("paper.ipynb", b'{"cells": 3}', "not a Jupyter notebook"),
        ("paper.tex", b"Only words.", "no displayed formula"),
        ("paper.tex", b"\xff\x00\x01\xfe\x80" * 9, "not a text file"),
        ("paper.pdf", b"%PDF", r"a paper is a \.tex"),
    ],
)
def test_files_that_are_no_papers(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load_paper(tmp_path / name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    (tmp_path / "paper.tex").write_bytes("Prämie\r\n\r\n\\[ v = 1 - d \\]\r\n".encode(encoding))
    assert [each.id for each in load_paper(tmp_path / "paper.tex")] == ["line 3"]


@pytest.mark.parametrize(
    ("decorated", "plain"),
    [
        (r"\Rightarrow \boxed{q_x = 1 - p_x}", "q_x = 1 - p_x"),
        (r"p_x \textcolor{red}{+ 1} - {\color{blue} q_x}", "p_x + 1 - q_x"),
        (r"p_x {\color{red} - 1}", "p_x - 1"),
        (r"\underbrace{p_x}_{\text{alive}} + \overbrace{q_x}^\text{dead}", "p_x + q_x"),
        (r"\int_0^n v^t \cdot dt", r"\int_0^n v^t dt"),
        (r"{}_n|q_{\bf x} + {}_{n}|_{t}q_x", "{}_{n|}q_x + {}_{n|t}q_x"),
        (r"A_{x:\angl{n}}^{\;\;\;1}", "{}_nE_x"),
        ("\\frac{%old\n1}{v} + \\$2", r"\frac{1}{v} + 2"),
        (r"\newcommand{\life}{x:\angl{n}} \bar{a}_{\life}", r"\bar{a}_{x:\angl{n}}"),
        (r"\termins{x}{n} + \pureend{x}{n}", r"A_{x:\angl{n}}"),
        (
            r"\left\{\begin{array}{ll} 1 & t < 1 \\ 0 & t \geq 1 \end{array}\right.",
            r"\begin{cases} 1 & t < 1 \\ 0 & t \geq 1 \end{cases}",
        ),
    ],
)
def test_decoration_changes_nothing(decorated, plain):
    assert parse_latex(decorated, one_life()) == parse_latex(plain, one_life())
