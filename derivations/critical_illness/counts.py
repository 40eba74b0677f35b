"""The paper's estimators at work. It has no data, so these counts are made up."""

from symbolic import Model
from symbolic.estimation import IllnessCounts

COUNTS = IllnessCounts(
    range(30, 75, 5),
    population=[402_000, 441_000, 452_000, 404_000, 356_000, 361_000, 368_000, 334_000, 241_000],
    prevalent=[2_900, 4_900, 7_600, 10_200, 13_400, 20_100, 29_800, 38_400, 38_100],
    incident=[480, 740, 1_060, 1_390, 1_660, 2_410, 3_290, 4_150, 3_870],
    deaths=[390, 640, 1_010, 1_380, 1_860, 2_850, 4_420, 6_010, 6_470],
    illness_deaths=[105, 190, 320, 460, 640, 1_020, 1_650, 2_240, 2_410],
)


def estimated_model(counts: IllnessCounts = COUNTS, extra: float = 0.0) -> Model:
    """The contracts of `example` on a spline for onset and GM(0, 2) for mortality. `extra` is the gamma of (22)."""
    from derivations.critical_illness import model

    other = counts.other_mortality(extra).gm(0, 2).intensity
    return Model(
        {
            "1 -> 2": counts.onset().spline(),
            "2 -> 3": counts.illness_mortality().gm(0, 2).intensity,
            "1 -> 4": other,
            "2 -> 4": (1 + extra) * other,
        },
        name="Critical illness from grouped counts",
        force_of_interest=model.force,
        parameters={name: model.parameters[name] for name in ("i", "k")},
        contracts=model.contracts,
    )
