"""Projected cash flows, as a table and as a plot."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from symbolic.errors import InputError
from symbolic.writing.columns import TABLE_SUFFIXES, Table, aligned, write_table
from symbolic.writing.output import replacing
from symbolic.writing.plots import STROKES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_SUFFIXES = (".svg", ".png", ".pdf")
_PERIOD_NAMES: dict[float, str] = {1: "year", 2: "half-year", 4: "quarter", 12: "month", 52: "week"}


@dataclass(frozen=True, eq=False, repr=False)
class CashFlows(Mapping[str, np.ndarray]):
    """A table by its columns: `period` from 1, then the expected amount of each payment. Premiums are positive.

    Attributes:
        benefits: The amounts of each benefit, by its name.
        premiums: The amounts of each premium.
        frequency: The number of periods a year.
        is_discounted: Whether the amounts are present values.
        policies: The number of policies that are summed.
        sources: For a file of policies, the heading from which each argument was read.
        defaults: The arguments that the file left at their defaults.
        date_rule: How its dates were read and counted, in words.

    Examples:
        >>> from symbolic import Model, cash_flows
        >>> cover = {"benefits": {"insurance": "alive -> dead"}, "premiums": {"annuity": "alive"}}
        >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03, contracts={"term": cover})
        >>> flows = cash_flows(model, "term", n=2)
        >>> list(flows)
        ['period', 'insurance', 'premium']
    """

    benefits: dict[str, np.ndarray]
    premiums: dict[str, np.ndarray]
    frequency: float = 1
    is_discounted: bool = False
    policies: int = 1
    sources: dict[str, str] = field(default_factory=dict)
    defaults: tuple[str, ...] = ()
    date_rule: str = ""

    @property
    def net(self) -> np.ndarray:
        """Benefits less premiums in each period."""
        return np.sum([*self.benefits.values(), *(-flows for flows in self.premiums.values())], axis=0)

    def __getitem__(self, name: str) -> np.ndarray:
        return np.arange(1, len(self.net) + 1) if name == "period" else (self.benefits | self.premiums)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(("period", *self.benefits, *self.premiums))

    def __len__(self) -> int:
        return 1 + len(self.benefits) + len(self.premiums)

    def __repr__(self) -> str:
        return aligned(self.as_lists())

    def as_lists(self) -> Table:
        """The columns as plain lists, as for `pandas.DataFrame`.

        Examples:
            >>> from symbolic import Model, cash_flows
            >>> cover = {"benefits": {"insurance": "alive -> dead"}, "premiums": {"annuity": "alive"}}
            >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03, contracts={"term": cover})
            >>> flows = cash_flows(model, "term", n=2)
            >>> flows.as_lists()["period"]
            [1, 2]
        """
        return {name: column.tolist() for name, column in self.items()}

    def plot(self) -> "Figure":
        """A Matplotlib figure: benefits stacked above the axis, premiums below it, and the net amount as a line.

        Examples:
            >>> from symbolic import Model, cash_flows
            >>> cover = {"benefits": {"insurance": "alive -> dead"}, "premiums": {"annuity": "alive"}}
            >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03, contracts={"term": cover})
            >>> flows = cash_flows(model, "term", n=2)
            >>> flows.plot().axes[0].get_xlabel()
            'year'
        """
        from matplotlib.figure import Figure
        from matplotlib.ticker import FuncFormatter, MaxNLocator

        figure = Figure(figsize=(7, 3.8), layout="constrained")
        axes, edges = figure.subplots(), np.arange(len(self.net) + 1) + 0.5
        above, below = np.zeros((2, len(self.net)))
        signed = self.benefits | {name: -flows for name, flows in self.premiums.items()}
        shapes = []
        for k, flows in enumerate(signed.values()):
            colour, dashes = STROKES[k % len(STROKES)]
            base = np.where(flows < 0, below, above)
            hatch = None if dashes == "solid" else "//"
            shapes.append(
                axes.stairs(base + flows, edges, baseline=base, fill=True, facecolor=colour, hatch=hatch)
            )
            above, below = above + np.maximum(flows, 0), below + np.minimum(flows, 0)
        labels = [name.replace("$", r"\$") for name in signed]  # which would begin a formula
        if self.premiums:
            shapes.append(axes.stairs(self.net, edges, baseline=None, color="black", linewidth=1.2))
            labels.append("benefits less premiums")
        figure.legend(shapes, labels, loc="outside upper center", ncols=min(len(labels), 4), frameon=False)
        axes.axhline(0, color="black", linewidth=0.5)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda amount, _: f"{amount:,.12g}"))
        unit = _PERIOD_NAMES.get(self.frequency, f"period of {1 / self.frequency:.4g} years")
        amount = "present value" if self.is_discounted else "expected amount"
        axes.set(xlabel=unit, ylabel=amount, xlim=(edges[0], edges[-1]))
        axes.spines[["top", "right"]].set_visible(False)
        return figure

    def write(self, path: str | PathLike[str]) -> None:
        """Write the table or its plot to a file.

        Args:
            path: A .csv, .tsv, .xlsx or .parquet file for the table, or .svg, .png or .pdf for the plot.

        Examples:
            >>> from pathlib import Path
            >>> from symbolic import Model, cash_flows
            >>> cover = {"benefits": {"insurance": "alive -> dead"}, "premiums": {"annuity": "alive"}}
            >>> model = Model({"alive -> dead": 0.02}, force_of_interest=0.03, contracts={"term": cover})
            >>> flows = cash_flows(model, "term", n=2)
            >>> flows.write("flows.csv")
            >>> Path("flows.csv").read_text("utf-8-sig").splitlines()[0]
            'period,insurance,premium'
        """
        target = Path(path)
        check_name(target)
        if target.suffix.lower() in TABLE_SUFFIXES:
            write_table(self.as_lists(), target, "Cash flows")
        else:
            with replacing(target) as file:
                self.plot().savefig(file, format=target.suffix.lower()[1:], dpi=150)


def check_name(target: Path) -> None:
    if target.suffix.lower() not in (*TABLE_SUFFIXES, *PLOT_SUFFIXES):
        raise InputError(
            f"{target}: the name must end in .csv, .tsv, .xlsx or .parquet, or for a plot in .svg, .png or .pdf"
        )
