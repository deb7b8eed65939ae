"""The blocks of the saved `Custom` fits, which hold no code. They must not change."""

import pymc as pm

import zoo


def student(data):
    mu = pm.Normal("phi") * data.lag(1)
    pm.StudentT("y", nu=4, mu=mu, sigma=pm.HalfNormal("sigma"), observed=data.y, dims="time")


def wandering(data):
    level = pm.Normal("start") + 0.2 * pm.Normal("steps", dims="time").cumsum()
    pm.Normal("y", level, pm.HalfNormal("sigma"), observed=data.y, dims="time")


BLOCKS = {
    "Custom": zoo.Custom(student, transform="log-seasonal"),
    "Custom-latent": zoo.Custom(wandering, transform="standardize"),
}
BLOCKS["Custom-updated"] = BLOCKS["Custom"]
