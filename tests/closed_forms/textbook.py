"""Quantities whose formulas textbooks print, each with that formula.

They are the standard results of life contingencies, as in Bowers et al., Actuarial Mathematics; Dickson, Hardy and
Waters, Actuarial Mathematics for Life Contingent Risks; and Gerber, Life Insurance Mathematics.
"""

from symbolic import loads

CONTRACTS = """
[contracts.endow]
benefits = [{ insurance = "a -> d" }, { endowment = "a" }]
premiums = [{ annuity = "a" }]
[contracts.term]
benefits = [{ insurance = "a -> d" }]
premiums = [{ annuity = "a" }]
[contracts.life]
benefits = [{ insurance = "a -> d", end = "oo" }]
premiums = [{ annuity = "a", end = "oo" }]
[contracts.limited]
benefits = [{ insurance = "a -> d", end = "oo" }]
premiums = [{ annuity = "a" }]
[contracts.single]
benefits = [{ insurance = "a -> d", end = "oo" }]
[contracts.pension]
benefits = [{ annuity = "a", end = "oo" }]
[contracts.pure]
benefits = [{ endowment = "a" }]
[contracts.yearly_endow]
benefits = [{ insurance = "a -> d", frequency = 1 }, { endowment = "a" }]
premiums = [{ annuity = "a", frequency = 1 }]
[contracts.yearly_term]
benefits = [{ insurance = "a -> d", frequency = 1 }]
premiums = [{ annuity = "a", frequency = 1 }]
[contracts.yearly_life]
benefits = [{ insurance = "a -> d", frequency = 1, end = "oo" }]
premiums = [{ annuity = "a", frequency = 1, end = "oo" }]
[contracts.yearly_single]
benefits = [{ insurance = "a -> d", frequency = 1, end = "oo" }]
[contracts.yearly_pension]
benefits = [{ annuity = "a", frequency = 1, end = "oo" }]
"""
POINT = {
    "x": 40, "y": 45, "n": 12, "t": 5, "u": 3, "m": 4, "delta": 0.04, "i": 0.05, "mu": 0.02, "nu": 0.07, "q": 0.03,
    "p": 0.97, "omega": 100, "alpha": 1.5, "k": 0.0004, "B": 0.0001, "c": 1.1, "A": 0.001, "sigma": 0.11, "rho": 0.3,
    "g": 0.02, "theta": 50,
}  # fmt: skip


def _model(transitions, names, head=""):
    parameters = "\n".join(f"{name} = {POINT[name]}" for name in f"{names} u m y g".split())
    moves = "\n".join(f'"{edge}" = "{rate}"' for edge, rate in transitions.items())
    contracts = CONTRACTS if list(transitions) == ["a -> d"] else ""
    return loads(f"{head}\n[parameters]\n{parameters}\n[transitions]\n{moves}\n{contracts}")


_EFFECTIVE = 'interest_rate = "i"'
RATES = [round(0.002 * 1.1**k, 5) for k in range(60)] + [1]
_TABLE = f'[tables.own]\nfirst_age = 30\nfractional = "udd"\nq = {RATES}'
MODELS = {
    "force": ({"a -> d": "mu"}, "mu delta"),
    "force, i": ({"a -> d": "mu"}, "mu i", _EFFECTIVE),
    "q": ({"a -> d": "-log(1 - q)"}, "q i", _EFFECTIVE),
    "p": ({"a -> d": "-log(p)"}, "p i", _EFFECTIVE),
    "moivre": ({"a -> d": "de_moivre(omega)"}, "omega delta"),
    "moivre, i": ({"a -> d": "de_moivre(omega)"}, "omega i", _EFFECTIVE),
    "beta": ({"a -> d": "de_moivre(omega, alpha)"}, "omega alpha delta"),
    "weibull": ({"a -> d": "weibull(k, alpha)"}, "k alpha delta"),
    "pareto": ({"a -> d": "alpha/(theta + age)"}, "theta alpha delta"),
    "gompertz": ({"a -> d": "gompertz(B, c)"}, "B c delta"),
    "makeham": ({"a -> d": "makeham(A, B, c)"}, "A B c delta"),
    "decrements": ({"a -> d": "mu", "a -> w": "nu"}, "mu nu delta"),
    "disability": ({"a -> s": "sigma", "a -> d": "mu", "s -> d": "nu"}, "sigma mu nu delta"),
    "recovery": ({"a -> s": "sigma", "s -> a": "rho"}, "sigma rho delta"),
    "sickness": (
        {"a -> s": "sigma", "s -> a": "rho", "a -> d": "mu", "s -> d": "nu"},
        "sigma rho mu nu delta",
    ),
    "couple": ({"b -> h": "mu", "b -> w": "nu", "h -> d": "nu", "w -> d": "mu"}, "mu nu delta"),
    "table": ({"a -> d": "own"}, "i", f"{_EFFECTIVE}\n{_TABLE}"),
}


def model_of(name):
    return _model(*MODELS[name])


# Model, quantity, and the book's formula. `certain(n)` and `due(n)` are annuities-certain in arrears and in advance,
# and `flowing(n)` the continuous one.
BOOK = [
    ("force", "annuity(a, a, n=oo)", "1/(mu + delta)"),
    ("force", "insurance(a, d)", "mu*(1 - exp(-(mu + delta)*n))/(mu + delta)"),
    ("force", "insurance(a, d, start=u, n=oo)", "mu*exp(-(mu + delta)*u)/(mu + delta)"),
    ("force", "annuity(a, a, start=u, end=u + n)", "exp(-(mu + delta)*u)*(1 - exp(-(mu + delta)*n))/(mu + delta)"),
    ("force", "epv(endow)", "(mu + delta*exp(-(mu + delta)*n))/(mu + delta)"),
    ("force", "insurance(a, d, amount=t, n=oo)", "mu/(mu + delta)^2"),
    ("force", "annuity(a, a, amount=t, n=oo)", "1/(mu + delta)^2"),
    ("force", "insurance(a, d, amount=floor(t) + 1, n=oo)", "mu/((mu + delta)*(1 - exp(-(mu + delta))))"),
    ("force", "insurance(a, d, amount=exp(g*t), n=oo)", "mu/(mu + delta - g)"),
    ("force", "insurance(a, d, amount=n - t)", "mu*(n - (1 - exp(-(mu + delta)*n))/(mu + delta))/(mu + delta)"),
    ("force", "premium(life)", "mu"),
    ("force", "premium(term)", "mu"),
    ("force", "premium(endow)", "(mu + delta)/(1 - exp(-(mu + delta)*n)) - delta"),
    ("force", "premium(limited)", "mu/(1 - exp(-(mu + delta)*n))"),
    ("force", "reserve(life, a)", "0"),
    ("force", "reserve(endow, a)", "(exp((mu + delta)*t) - 1)/(exp((mu + delta)*n) - 1)"),
    ("force", "moment(single, a, 2)", "mu/(mu + 2*delta)"),
    ("force", "variance(single, a)", "mu/(mu + 2*delta) - mu^2/(mu + delta)^2"),
    ("force", "variance(pension, a)", "mu/((mu + 2*delta)*(mu + delta)^2)"),
    ("force", "variance(life, a)", "mu/(mu + 2*delta)"),
    ("force", "variance(pure, a, t=0)", "exp(-(2*delta + mu)*n)*(1 - exp(-mu*n))"),
    ("force", "var(lifetime(a))", "1/mu^2"),
    ("force", "curtate_expectancy(a)", "1/(exp(mu) - 1)"),
    ("force", "annuity(a, a, frequency=m, n=oo)", "1/(m*(1 - exp(-(mu + delta)/m)))"),
    ("force", "joint(insurance(a, d, n=oo), y)", "2*mu/(2*mu + delta)"),
    ("force", "last_survivor(life_expectancy(a), y)", "3/(2*mu)"),
    ("force, i", "annuity(a, a, frequency=1, n=oo)", "1/(1 - v*exp(-mu))"),
    ("force, i", "annuity(a, a, frequency=1, amount=t + 1, n=oo)", "1/(1 - v*exp(-mu))^2"),
    ("force, i", "endowment(a, a)", "v^n*exp(-mu*n)"),
    ("q", "insurance(a, d, frequency=1, n=oo)", "q/(q + i)"),
    ("q", "annuity(a, a, frequency=1, n=oo)", "(1 + i)/(q + i)"),
    ("q", "annuity(a, a, frequency=1, arrears=true, n=oo)", "p/(q + i)"),
    ("q", "insurance(a, d, frequency=1)", "q*(1 - (v*p)^n)/(q + i)"),
    ("q", "annuity(a, a, frequency=1)", "(1 - (v*p)^n)/(1 - v*p)"),
    ("q", "annuity(a, a, frequency=1, start=u, n=oo)", "(v*p)^u/(1 - v*p)"),
    ("q", "insurance(a, d, frequency=1, amount=floor(t) + 1, n=oo)", "q*(1 + i)/(q + i)^2"),
    ("q", "insurance(a, d, frequency=m, n=oo)", "v^(1/m)*(1 - p^(1/m))/(1 - (v*p)^(1/m))"),
    ("q", "premium(yearly_life)", "v*q"),
    ("q", "premium(yearly_term)", "v*q"),
    ("q", "reserve(yearly_endow, a)", "1 - (1 - (v*p)^(n - t))/(1 - (v*p)^n)"),
    ("q", "moment(yearly_single, a, 2, t=0)", "q/(q + 2*i + i^2)"),
    ("q", "variance(yearly_pension, a, t=0)", "(q/(q + 2*i + i^2) - (q/(q + i))^2)/d^2"),
    ("q", "curtate_expectancy(a)", "p/q"),
    ("q", "var(curtate_lifetime(a))", "p/q^2"),
    ("p", "annuity(a, a, frequency=1, amount=t + 1, n=oo)", "1/(1 - v*p)^2"),
    ("p", "annuity(a, a, frequency=1, amount=(1 + g)^t, n=oo)", "1/(1 - v*p*(1 + g))"),
    ("p", "annuity_certain(n, frequency=1)", "(1 - v^n)/d"),
    ("moivre", "p(a, d)", "t/(omega - x)"),
    ("moivre", "life_expectancy(a)", "(omega - x)/2"),
    ("moivre", "life_expectancy(a, n=n)", "n - n^2/(2*(omega - x))"),
    ("moivre", "curtate_expectancy(a)", "(omega - x - 1)/2"),
    ("moivre", "var(lifetime(a))", "(omega - x)^2/12"),
    ("moivre", "insurance(a, d, n=oo)", "flowing(omega - x)/(omega - x)"),
    ("moivre", "insurance(a, d)", "flowing(n)/(omega - x)"),
    ("moivre", "annuity(a, a, n=oo)", "(1 - flowing(omega - x)/(omega - x))/delta"),
    ("moivre", "endowment(a, a)", "exp(-delta*n)*(omega - x - n)/(omega - x)"),
    ("moivre", "moment(single, a, 2, t=0)", "(1 - exp(-2*delta*(omega - x)))/(2*delta*(omega - x))"),
    ("moivre", "joint(life_expectancy(a), x)", "(omega - x)/3"),
    ("moivre, i", "insurance(a, d, frequency=1)", "certain(n)/(omega - x)"),
    ("moivre, i", "insurance(a, d, frequency=1, n=oo)", "certain(omega - x)/(omega - x)"),
    ("moivre, i", "annuity(a, a, frequency=1, n=oo)", "(1 - certain(omega - x)/(omega - x))/d"),
    ("moivre, i", "insurance(a, d, frequency=1, amount=floor(t) + 1)", "(due(n) - n*v^n)/(i*(omega - x))"),
    ("moivre, i", "insurance(a, d, frequency=1, amount=n - floor(t))", "(n - certain(n))/(i*(omega - x))"),
    ("beta", "stay(a)", "(1 - t/(omega - x))^alpha"),
    ("beta", "life_expectancy(a)", "(omega - x)/(alpha + 1)"),
    ("beta", "var(lifetime(a))", "alpha*(omega - x)^2/((alpha + 1)^2*(alpha + 2))"),
    ("weibull", "stay(a)", "exp(-k*((x + t)^(alpha + 1) - x^(alpha + 1))/(alpha + 1))"),
    ("weibull", "life_expectancy(a, x=0)", "gamma(1 + 1/(alpha + 1))*((alpha + 1)/k)^(1/(alpha + 1))"),
    ("pareto", "life_expectancy(a)", "(theta + x)/(alpha - 1)"),
    ("gompertz", "stay(a)", "exp(-B*c^x*(c^t - 1)/log(c))"),
    ("gompertz", "joint(stay(a), y)", "exp(-B*(c^x + c^y)*(c^t - 1)/log(c))"),
    ("makeham", "stay(a)", "exp(-A*t - B*c^x*(c^t - 1)/log(c))"),
    ("decrements", "p(a, d)", "mu*(1 - exp(-(mu + nu)*t))/(mu + nu)"),
    ("decrements", "p(a, d, t=oo)", "mu/(mu + nu)"),
    ("decrements", "insurance(a, d, n=oo, amount=2) + insurance(a, w, n=oo)", "(2*mu + nu)/(mu + nu + delta)"),
    ("disability", "p(a, s)", "sigma*(exp(-nu*t) - exp(-(mu + sigma)*t))/(mu + sigma - nu)"),
    ("disability", "annuity(a, s, n=oo)", "sigma/((delta + mu + sigma)*(delta + nu))"),
    ("disability", "insurance(a, d, n=oo)", "(mu + sigma*nu/(delta + nu))/(delta + mu + sigma)"),
    ("disability", "annuity(a, s, n=oo)/annuity(a, a, n=oo)", "sigma/(delta + nu)"),
    ("recovery", "p(a, s)", "sigma*(1 - exp(-(sigma + rho)*t))/(sigma + rho)"),
    ("recovery", "p(a, a)", "(rho + sigma*exp(-(sigma + rho)*t))/(sigma + rho)"),
    ("sickness", "annuity(a, s, n=oo)", "sigma/((delta + mu + sigma)*(delta + nu + rho) - sigma*rho)"),
    ("couple", "annuity(b, [b, h, w], n=oo)", "1/(mu + delta) + 1/(nu + delta) - 1/(mu + nu + delta)"),
    ("couple", "annuity(b, h, n=oo)", "1/(nu + delta) - 1/(mu + nu + delta)"),
    ("couple", "p(b, d)", "(1 - exp(-mu*t))*(1 - exp(-nu*t))"),
    ("couple", "p(b, h)", "(1 - exp(-mu*t))*exp(-nu*t)"),
    ("table", "premium(yearly_term)", "(Mx(x) - Mx(x + n))/(Nx(x) - Nx(x + n))"),
    ("table", "annuity(a, a, frequency=1, amount=t + 1, n=oo)", "Sx(x)/Dx(x)"),
    ("table", "insurance(a, d, frequency=1, amount=floor(t) + 1)", "(Rx(x) - Rx(x + n) - n*Mx(x + n))/Dx(x)"),
    ("table", "insurance(a, d, frequency=1, amount=n - floor(t))", "(n*Mx(x) - Rx(x + 1) + Rx(x + n + 1))/Dx(x)"),
    ("table", "annuity(a, a, frequency=m, n=oo)", "alpha_m*Nx(x)/Dx(x) - beta_m"),
    ("table", "insurance(a, d, n=oo)", "i*Mx(x)/(delta*Dx(x))"),
    ("table", "reserve(yearly_life, a)", "1 - Nx(x + t)*Dx(x)/(Dx(x + t)*Nx(x))"),
]  # fmt: skip
