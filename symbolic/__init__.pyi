from . import estimation as estimation
from .closed_forms.derive import derive as derive
from .equations.cantelli import cantelli as cantelli
from .equations.identities import express as express, identities as identities
from .equations.kolmogorov import (
    chapman_kolmogorov as chapman_kolmogorov,
    integral_form as integral_form,
    kolmogorov_backward as kolmogorov_backward,
    kolmogorov_forward as kolmogorov_forward,
    occupancy as occupancy,
)
from .equations.moments import hattendorff as hattendorff, norberg as norberg
from .equations.overview import systems as systems
from .equations.population import population_equations as population_equations
from .equations.thiele import thiele as thiele, thiele_recursion as thiele_recursion
from .errors import InputError as InputError, InputWarning as InputWarning
from .model import laws as laws
from .model.choices import Choice as Choice
from .model.curves import YieldCurve as YieldCurve
from .model.duration_tables import DurationTable as DurationTable
from .model.improvement import Improvement as Improvement
from .model.matrices import TransitionMatrix as TransitionMatrix
from .model.model import Model as Model, abstract as abstract
from .model.tables import LifeTable as LifeTable
from .model.variables import age as age, delta as delta, duration as duration, n as n, t as t, x as x
from .numeric.compiled import lambdify as lambdify
from .numeric.function import CompiledFunction as CompiledFunction
from .quantities.commutation import (
    Cx as Cx,
    Dx as Dx,
    Mx as Mx,
    Nx as Nx,
    Rx as Rx,
    Sx as Sx,
    dx as dx,
    lx as lx,
)
from .quantities.conditional import (
    happens as happens,
    mean_age as mean_age,
    mean_time as mean_time,
    route as route,
)
from .quantities.contracts import (
    epv as epv,
    moment as moment,
    premium as premium,
    reserve as reserve,
    variance as variance,
)
from .quantities.epidemics import R0 as R0, disease_free as disease_free
from .quantities.events import event_probability as event_probability
from .quantities.expectancy import (
    curtate_expectancy as curtate_expectancy,
    life_expectancy as life_expectancy,
)
from .quantities.interest import annuity_certain as annuity_certain
from .quantities.lifetimes.moments import cov as cov, mean as mean, probability as probability, var as var
from .quantities.lifetimes.status import (
    curtate_lifetime as curtate_lifetime,
    ends_in as ends_in,
    lifetime as lifetime,
)
from .quantities.lives import contingent as contingent, joint as joint, last_survivor as last_survivor
from .quantities.mixtures import (
    adverse_selection as adverse_selection,
    aggregate_intensity as aggregate_intensity,
    group_share as group_share,
    in_group as in_group,
    loading as loading,
    mixed as mixed,
)
from .quantities.probabilities import intensity as intensity, p as p, share as share, stay as stay
from .quantities.projection import cash_flow as cash_flow, discounted_cash_flow as discounted_cash_flow
from .quantities.sickness import (
    entry_rate as entry_rate,
    expected_time as expected_time,
    first_entry as first_entry,
    first_entry_density as first_entry_density,
)
from .quantities.sickness_approximations import (
    mean_term_annuity as mean_term_annuity,
    unbroken_annuity as unbroken_annuity,
    unbroken_reserve as unbroken_reserve,
)
from .quantities.staying import stay_annuity as stay_annuity
from .quantities.values import annuity as annuity, apv as apv, endowment as endowment, insurance as insurance
from .reading.claims import load_claims as load_claims
from .reading.formulas import parse as parse
from .reading.latex import parse_latex as parse_latex
from .reading.matrices import read_matrix as read_matrix
from .reading.models import load as load, loads as loads
from .reading.papers.loading import load_paper as load_paper
from .reading.tables.curves import read_curve as read_curve
from .reading.tables.durations import read_duration_table as read_duration_table
from .reading.tables.files import read_table as read_table
from .reading.tables.scales import read_improvement as read_improvement
from .reference.evaluation import evaluate as evaluate
from .verification.validation import validate as validate
from .verification.verify import verify as verify, verify_all as verify_all
from .writing.cash_flows import cash_flows as cash_flows
from .writing.document import document as document
from .writing.latex import latex as latex
from .writing.notebook import diagram as diagram, html as html
from .writing.policies import value_policies as value_policies
from .writing.pricing import export as export
