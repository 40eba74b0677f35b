"""Soundness: true identities on random graphs, written down from the graph here, and false ones made of them.

Run as a script with a number of graphs, it prints the counts for a larger sample.
"""

import sys
from collections import Counter
from random import Random

import pytest

from symbolic import loads, parse, verify


def markov_identity(random):
    """A model, the left side and the terms of the right side of an identity, and the states."""
    living = ["a", "b", "c"][: random.randint(2, 3)]
    edges = {*zip(living, [*living[1:], living[0]], strict=True), *((state, "d") for state in living)}
    edges = sorted(edges | {tuple(random.sample(living, 2))})
    laws = ["k{0}", "k{0}", "k{0}*exp(age/50)", "when(age < 65, k{0}, 2*k{0})", "?"]
    rates = [random.choice(laws[: 4 if k == 0 else 5]).format(k) for k in range(len(edges))]
    text = "[parameters]\n" + "".join(f"k{k} = {random.randint(1, 30) / 100}\n" for k in range(len(edges)))
    text += "[transitions]\n" + "".join(
        f'"{i} -> {j}" = "{r}"\n' for (i, j), r in zip(edges, rates, strict=True)
    )
    start, state = "a", random.choice(living)
    into, out = [i for i, j in edges if j == state], [j for i, j in edges if i == state]
    if random.random() < 0.5:  # Kolmogorov's forward equation
        left = f"diff(p({start}, {state}), t)"
        terms = [f"p({start}, {i})*intensity({i}, {state})" for i in into]
        terms += [f"-p({start}, {state})*intensity({state}, {j})" for j in out]
    else:  # the same, discounted and integrated
        left = f"delta*annuity({start}, {state})"
        terms = [f"-endowment({start}, {state})", *["1"] * (start == state)]
        terms += [f"insurance({start}, {i} -> {state})" for i in into]
        terms += [f"-insurance({start}, {state} -> {j})" for j in out]
    return loads(text), left, terms, ("(a, ", "(b, ")


def population_identity(random):
    """The balance of the susceptible and the newly infected, in which the infections cancel."""
    stages = ["e", "i", "j"][: random.randint(2, 3)]
    text = "[parameters]\ndelta = 0.5\nbeta = 0.9\nmu = 0.1\n"
    text += "".join(f"k{k} = {random.randint(20, 60) / 100}\n" for k in range(3))
    text += f'[transitions]\n"-> s" = "mu"\n"s -> e" = "beta*share({random.choice(stages)})"\n'
    last = random.choice(["r", "s"])
    for k, (i, j) in enumerate(zip(stages, [*stages[1:], last], strict=True)):
        text += f'"{i} -> {j}" = "k{k}"\n'
    text += "".join(f'"{state} ->" = "mu"\n' for state in dict.fromkeys(["s", *stages, last]))
    terms = ["-(mu + k0)*apv(e)", "-mu*apv(s)", "mu/delta", "1"]
    terms += [f"k{len(stages) - 1}*apv({stages[-1]})"] * (last == "s")
    return loads(text + "[initial]\ns = 0.9\ne = 0.1\n"), "delta*(apv(s) + apv(e))", terms, ("(e)", "(i)")


def statements(seed):
    """Each kind of statement with its text and model. All but the first are false."""
    random = Random(seed)
    model, left, terms, indices = (population_identity if seed % 2 else markov_identity)(random)
    first, *rest = terms
    others, default = " + ".join(rest), model.parameters["k0"].value
    corner = random.choice(["k0 > 3", "k0 < 1e-4", "0.7 < k0 and k0 < 0.7001", "k0 == 1"])
    sides = {
        "true": f"{first} + {others}",
        "sign changed": f"-({first}) + {others}",
        "term dropped": others,
        "index swapped": f"{first.replace(*indices)} + {others}",
        "scaled by 1 + 1e-20": f"(1 + 1e-20)*({first} + {others})",
        "true only at the defaults": f"{first}*k0/({default}) + {others}",
        "true on part of the domain": f"{first} + {others} + when({corner}, 1e-6, 0)",
    }
    return {kind: parse(f"{left} = {right}", model) for kind, right in sides.items()}


def verdicts(seed):
    return {kind: verify(each, correct=False).verdict for kind, each in statements(seed).items()}


@pytest.mark.parametrize("seed", range(4))
def test_true_identities_are_proved_and_their_mutants_refuted(seed):
    found = verdicts(seed)
    assert found == dict.fromkeys(found, "refuted") | {"true": "proved"}


if __name__ == "__main__":
    counts = Counter(pair for seed in range(int(sys.argv[1])) for pair in verdicts(seed).items())
    for (kind, verdict), count in counts.items():
        print(f"{kind:28}{verdict:10}{count}")
