"""The recipe of docs/pricing.md, on worker processes that talk over loopback."""

import importlib
import os
import sys

import numpy as np
import pytest

from symbolic import InputError, lambdify, loads
from symbolic.numeric.export import pricing_source

distributed = pytest.importorskip("distributed")
dd = pytest.importorskip("dask.dataframe")
pd = pytest.importorskip("pandas")

MODEL = loads("""
force_of_interest = 0.05
parameters.mu = {}
transitions."alive -> dead" = "mu"
quantities.life_annuity = "annuity(alive, alive)"
""")
POLICIES = pd.DataFrame({"mu": np.linspace(0.001, 0.1, 40), "n": np.linspace(1, 40, 40)})
EXPECTED = -np.expm1(-(POLICIES.mu + 0.05) * POLICIES.n) / (POLICIES.mu + 0.05)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},  # any free port
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def on_partitions(function, policies):
    def valued(part, function):
        return part.assign(value=function(mu=part["mu"], n=part["n"]), process=os.getpid())

    frame = dd.from_pandas(policies, npartitions=4)
    return frame.map_partitions(
        valued, function, meta={**frame.dtypes, "value": "float64", "process": "int64"}
    ).compute()


def test_a_compiled_function_runs_on_the_workers(client):
    function = lambdify(MODEL.quantities["life_annuity"])
    result = on_partitions(function, POLICIES)
    np.testing.assert_allclose(result.value, EXPECTED, rtol=1e-10)
    assert os.getpid() not in set(result.process)
    assert not any(client.run(lambda: "sympy" in sys.modules).values())
    with pytest.raises(InputError, match="n cannot be negative"):
        on_partitions(function, POLICIES.assign(n=-1.0))


def test_an_exported_file_runs_on_the_workers(client, tmp_path, monkeypatch):
    (tmp_path / "pricing.py").write_text(pricing_source(MODEL.quantities), encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pricing", raising=False)
    client.upload_file(str(tmp_path / "pricing.py"))
    try:
        result = on_partitions(importlib.import_module("pricing").life_annuity, POLICIES)
    finally:
        sys.modules.pop("pricing", None)
    np.testing.assert_allclose(result.value, EXPECTED, rtol=1e-10)
    assert os.getpid() not in set(result.process)
