"""A compiled graph is kept between processes, and is served only for the very same graph."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytensor.tensor as pt
import pytest
from pytensor import sparse
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import wrap_py
from pytensor.gradient import grad_scale
from pytensor.tensor.optimize import minimize
from scipy.sparse import csr_matrix

from zoo.distributions.density_op import Density
from zoo.distributions.structure import describe
from zoo.models.dynamic.fast.tuned import _level_density
from zoo.models.runoff.fast.tuned import _log_density
from zoo.sampling import kept

# It prints the density at 0.5, and whether PyTensor had to rewrite a graph.
SCRIPT = """
import sys, numpy as np, pymc as pm
from zoo import distributions
from zoo.sampling import flat, native
rewritten, bare = [], native.kept.__globals__["bare_function"]
native.kept.__globals__["bare_function"] = lambda function: rewritten.append(1) or bare(function)
memory, seen = map(float, sys.argv[1:])
def step(state):
    return pm.Normal.dist(level + memory * state.last), lambda y: {"last": y}
with pm.Model() as model:
    level = pm.Flat("level")
    distributions.Recursion("y", step, {"last": 0}, observed=pm.Data("Y", [1.0, seen]))
print(flat.Flat(model).density()(np.array([0.5])), len(rewritten))
"""


@pytest.mark.slow
def test_a_new_process_compiles_only_after_an_edit_or_damage(tmp_path):
    def run(memory, seen):
        environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path},cxx="}
        command = [sys.executable, "-c", SCRIPT, str(memory), str(seen)]
        value, rewrites = subprocess.check_output(
            command, cwd=Path(__file__).parents[2], env=environment
        ).split()
        assert float(value) == pytest.approx(-np.log(2 * np.pi) - (0.25 + (seen - 0.5 - memory) ** 2) / 2)
        return int(rewrites)

    assert [run(0.3, 2), run(0.3, 5), run(0.4, 5)] == [1, 0, 1]
    for file in tmp_path.rglob("*entry*.nbc"):
        file.write_bytes(file.read_bytes().replace(b"\0\0", b"\0\1", 50))
    assert run(0.3, 2) == 1


def key(build):
    x = pt.dvector()
    return kept._key(describe([build(x)], [x], []))


def inner(function):
    y = pt.dvector()
    return OpFromGraph([y], [function(y)])


GRAPHS = [
    pt.exp,
    pt.expm1,
    lambda x: x + 1,
    lambda x: x + 1.0000000001,
    lambda x: x + np.arange(2000.0),
    lambda x: x + np.arange(2000.0) * (np.arange(2000) != 1000),
    lambda x: sparse.dot(sparse.as_sparse(csr_matrix(np.eye(2))), x),
    lambda x: sparse.dot(sparse.as_sparse(csr_matrix(2 * np.eye(2))), x),
    lambda x: grad_scale(x, 1),
    lambda x: grad_scale(x, 2),
    lambda x: x[1:],
    lambda x: x[:1],
    lambda x: x[:, None].sum(axis=0),
    lambda x: x[:, None].sum(axis=1),
    lambda x: x.astype("int32"),
    lambda x: x.astype("int64"),
    lambda x: pt.linalg.cholesky(pt.diag(x)),
    lambda x: pt.linalg.cholesky(pt.diag(x), lower=False),
    lambda x: inner(pt.sin)(x),
    lambda x: inner(pt.cos)(x),
    lambda x: Density(_level_density)(x, x),
    lambda x: Density(_log_density)(x, x),
]


def test_each_graph_has_a_key_of_its_own():
    keys = list(map(key, GRAPHS))
    assert None not in keys
    assert len(set(keys)) == len(GRAPHS)
    assert keys == list(map(key, GRAPHS))


def own(x):
    return x


@pytest.mark.parametrize(
    "build",
    [
        wrap_py([pt.dvector], [pt.dvector])(own),
        lambda x: Density(own)(x, x),
        lambda x: minimize(((h := x.copy()) ** 2).sum(), h, optimizer_kwargs={"bounds": [(1, 2)]})[0],
        lambda x: OpFromGraph([y := pt.dvector()], [2 * y], pullback=lambda inputs, outputs, slopes: slopes)(
            x
        ),
    ],
)
def test_a_graph_with_a_users_own_code_or_hidden_settings_is_not_kept(build):
    assert key(build) is None
