from functools import cache

import zoo
from tests.example import Example

NILE = zoo.datasets.nile()
SEA = zoo.datasets.nino12().resample("YS").mean()
IGUACU = zoo.datasets.ons_flows()["074_g_b_munhoz"]["1950":"2004"].resample("YS").mean()

# Without logarithms the Iguaçu's forecasts reach below zero, and rightly warn of it.
EXAMPLES = [Example(zoo.LocalLevel(), NILE), Example(zoo.DynamicRegression(transform="log"), IGUACU, SEA)]


def fitted(spec, y, x=None, sampler="reference", **sizes):
    return spec.fit(y, x, sampler, seed=1, progress=False, **sizes)


@cache
def nile_fit():
    return fitted(*EXAMPLES[0])


@cache
def iguacu_fit():
    return fitted(zoo.DynamicRegression(), IGUACU, SEA)


def with_gaps(y):
    return y.mask(y.index.isin(y.index[[0, 10, 20, 21, 22, 23, -1]]))
