"""Soundness: true identities on random graphs, written down from the graph here, and false ones made of them.

Run as a script with a number of graphs, it prints the counts for a larger sample.
"""

import sys
from collections import Counter
from math import inf
from random import Random

import pytest

from symbolic import loads, parse, verify
from symbolic.verification.domain import Domain
from symbolic.verification.proofs.prove import prove

LAWS = ["k{0}", "k{0}", "k{0}*exp(age/50)", "when(age < 65, k{0}, 2*k{0})", "?"]


def markov_graph(random):
    """A model with a cycle through its living states, those states, and its transitions."""
    living = ["a", "b", "c"][: random.randint(2, 3)]
    edges = {*zip(living, [*living[1:], living[0]], strict=True), *((state, "d") for state in living)}
    edges = sorted(edges | {tuple(random.sample(living, 2))})
    text = "[parameters]\n" + "".join(f"k{k} = {random.randint(1, 30) / 100}\n" for k in range(len(edges)))
    text += "[transitions]\n"
    for k, (i, j) in enumerate(edges):
        text += f'"{i} -> {j}" = "{random.choice(LAWS if k else LAWS[:-1]).format(k)}"\n'
    return loads(text + '[contracts.pay]\nbenefits = [{ annuity = "b" }]\n'), living, edges


def kolmogorov(random):
    model, living, edges = markov_graph(random)
    state = random.choice(living)
    terms = [f"p(a, {i})*intensity({i}, {j})" for i, j in edges if j == state]
    terms += [f"-p(a, {i})*intensity({i}, {j})" for i, j in edges if i == state]
    return model, f"diff(p(a, {state}), t)", terms, ("p(a, ", "p(b, ")


def chapman_kolmogorov(random):
    model, living, _ = markov_graph(random)
    state = random.choice(living)
    terms = [f"p(a, {each})*p({each}, {state}, x=x + t, t=2)" for each in living]
    return model, f"p(a, {state}, t=t + 2)", terms, ("p(a, ", "p(b, ")


def thiele(random):
    model, living, edges = markov_graph(random)
    state = random.choice(living)
    terms = [f"(delta + intensity({state}))*reserve(pay, {state})", *["-1"] * (state == "b")]
    terms += [f"-intensity({i}, {j})*reserve(pay, {j})" for i, j in edges if i == state and j != "d"]
    other = next(each for each in living if each != state)
    return model, f"diff(reserve(pay, {state}), t)", terms, (f"pay, {state}", f"pay, {other}")


def discounted_balance(random):
    model, living, edges = markov_graph(random)
    state = random.choice(living)
    terms = [f"-endowment(a, {state})", *["1"] * (state == "a")]
    terms += [f"{'-' * (i == state)}insurance(a, {i} -> {j})" for i, j in edges if state in (i, j)]
    return model, f"delta*annuity(a, {state})", terms, ("(a, ", "(b, ")


def population_balance(random):
    """That of the susceptible and the newly infected, in which the infections cancel."""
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


IDENTITIES = [kolmogorov, population_balance, discounted_balance, thiele, chapman_kolmogorov]
"""Each gives a model, a left side, the terms of the right side, and a wrong index for the first term."""


def statements(seed):
    """A model, and each kind of statement about it. All but the first are false."""
    random = Random(seed)
    model, left, terms, indices = IDENTITIES[seed % len(IDENTITIES)](random)
    right, default = " + ".join(terms), model.parameters["k0"].value
    chosen = terms.pop(random.randrange(len(terms)))
    others = " + ".join(terms)
    corner = random.choice(["k0 > 3", "k0 < 1e-4", "0.7 < k0 and k0 < 0.7001", "k0 == 1"])
    sides = {
        "true": right,
        "sign changed": f"-({chosen}) + {others}",
        "term dropped": others,
        "index swapped": right.replace(*indices, 1),
        "scaled by 1 + 1e-20": f"(1 + 1e-20)*({right})",
        "true only at the defaults": f"{chosen}*k0/({default}) + {others}",
        "true on part of the domain": f"{right} + when({corner}, 1e-6, 0)",
    }
    return model, {kind: parse(f"{left} = {side}", model) for kind, side in sides.items()}


def is_proved(statement, model, patience):
    """By the prover alone, where no counterexample can overrule it."""
    return prove(statement, Domain(model.parameters), inf, patience) is not None


@pytest.mark.parametrize("seed", range(2))
def test_true_identities_are_proved_and_their_mutants_refuted(seed):
    found = {kind: verify(each, correct=False).verdict for kind, each in statements(seed)[1].items()}
    assert found == dict.fromkeys(found, "refuted") | {"true": "proved"}


@pytest.mark.parametrize("seed", range(1, 5))
def test_the_prover_alone_proves_no_mutant(seed):
    model, made = statements(seed)
    assert [kind for kind, each in made.items() if is_proved(each, model, 1 if kind == "true" else 0.05)] == [
        "true"
    ]


if __name__ == "__main__":
    counts = Counter()
    for seed in range(int(sys.argv[1])):
        model, made = statements(seed)
        for kind, each in made.items():
            counts[kind, verify(each, correct=False).verdict] += 1
            counts[kind, "proved by the prover alone"] += is_proved(each, model, 1)
    for (kind, verdict), count in sorted(counts.items()):
        print(f"{kind:28}{verdict:28}{count}")
