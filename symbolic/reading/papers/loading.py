"""`load_paper`."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from symbolic.errors import InputError, located
from symbolic.model.model import Model
from symbolic.precision import DOUBLE_DIGITS, working_precision
from symbolic.reading.claims_names import Names
from symbolic.reading.papers.links import Vocabulary
from symbolic.reading.papers.paper import Paper
from symbolic.reading.papers.setting import DisplayOptions
from symbolic.verification.claims import Claim


@working_precision(DOUBLE_DIGITS)
def load_paper(
    path: str | PathLike[str], model: Model | None = None, *, conventions: bool = True, source: str = ""
) -> list[Claim]:
    r"""A claim for each display of a paper, in order, for `verify_all`.

    Args:
        path: A LaTeX, Markdown or notebook file.
        model: The paper's model. Without one, each life has one abstract mortality, lives are independent, and
            interest is constant.
        conventions: Assume what authors leave unsaid, such as $\delta > 0$.
        source: The name that reports give the file; by default its path.

    Examples:
        >>> from pathlib import Path
        >>> from symbolic import load_paper, verify_all
        >>> _ = Path("paper.tex").write_text(r"\[ {}_{t}p_x + {}_{t}q_x = 1 \]")
        >>> [verdict.verdict for verdict in verify_all(load_paper("paper.tex"))]
        ['proved']
    """
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model: expected a model, as from load(path), got {model!r:.60}")
    options = DisplayOptions(
        Vocabulary(lambda chosen: Names(chosen, {}, {}), {}), model, conventions=conventions
    )
    with located(str(path)):
        claims = [claim for claim, _ in Paper(Path(path)).claims(lambda name: options)]
    return [replace(claim, source=source or str(path)) for claim in claims]
