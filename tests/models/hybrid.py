"""Hold the steps of a hybrid Gibbs sampler against a written model."""

import numpy as np
import pandas as pd
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

from tests.agreement import FALSE_ALARM, assert_agree
from tests.test_contract import interpreted
from zoo.sampling.kernel import acceptance_rates
from zoo.sampling.run import Settings


def written_density(model):
    """Return the model's log density as a function of a dictionary of its untransformed variables."""
    model = remove_value_transforms(model)
    with interpreted():
        logp = model.compile_logp()
    return lambda values: float(logp({rv.name: np.asarray(values[rv.name], float) for rv in model.free_RVs}))


class Scripted:
    """A generator whose standard normal noise is `noise` and then zeros. Its other draws always repeat."""

    def __init__(self, noise=()):
        self.noise, self.used, self.others = np.append(noise, np.zeros(1000)), 0, np.random.default_rng(0)

    def __getattr__(self, name):
        return getattr(self.others, name)

    def standard_normal(self, shape=()):
        first, self.used = self.used, self.used + int(np.prod(shape))
        return self.noise[first : self.used].reshape(shape)

    def normal(self, mean, sd):
        return mean + sd * float(self.standard_normal())


def normal_law(draw):
    """Return the mean and a root of the covariance of `draw(rng)`, which is linear in its normal noise."""
    mean = np.ravel(draw(counter := Scripted()))
    return mean, np.column_stack([np.ravel(draw(Scripted(unit))) - mean for unit in np.eye(counter.used)])


def normal_log_density(mean, root):
    """A static coefficient makes `root` singular, but for rounding."""
    return lambda x: -np.sum(np.linalg.lstsq(root, np.ravel(x) - mean, rcond=1e-7)[0] ** 2) / 2


def assert_invariant(before, after):
    """Geweke's test on independent records: sweeps from the truth move a statistic, but not on average."""
    before, after = pd.DataFrame(before), pd.DataFrame(after)
    scores = [(table - before.mean()) / before.std() for table in (before, after)]
    assert ((scores[1] - scores[0]).std() > 0.1).all()
    for power in (1, 2):
        p = pd.Series(stats.ttest_rel(scores[1] ** power, scores[0] ** power).pvalue, before.columns)
        assert (p > FALSE_ALARM / (2 * len(p))).all(), p


def assert_textbook_agrees(spec, y, x, draws, other="nuts"):
    """Four chains must be worth 100 independent draws, so that their Monte Carlo error can be trusted."""
    resolved, data = spec.bind(y, x)
    fit = resolved.sample_fit("textbook", data, Settings(draws, 300, 4, seed=1, progress=False))
    table = fit.summary()
    print(f"\n{table.to_string()}\n{acceptance_rates(fit.tree['sample_stats'])}", flush=True)
    assert_agree(fit, spec.fit(y, x, other, seed=1, progress=False))
    assert table["ess_bulk"].min() > 100
