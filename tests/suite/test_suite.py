import itertools

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.core.laboratory import run_own, settings_of
from zoo.models.ar.spec import AR
from zoo.suite import POSTERIORS, remaking
from zoo.suite.__main__ import main
from zoo.suite.references import ESTIMATES, QUANTILES, errors

RUNS = zoo.suite.reference_runs()
EXACT = [name for name, posterior in POSTERIORS.items() if "exact" in posterior.spec.samplers]
each_posterior = pytest.mark.parametrize("name", POSTERIORS)


@each_posterior
def test_two_runs_meet_the_standard_and_agree(name):
    runs = RUNS.xs(name)
    assert (runs[["ess_bulk", "ess_tail"]] >= 10_000).all(axis=None)
    assert (runs["r_hat"] < 1.01).all()
    nuts, kernel = runs.xs("nuts"), runs.xs("reference")
    assert (nuts["divergences"] == 0).all()
    for estimate in ESTIMATES:
        error = np.hypot(nuts[f"mcse_{estimate}"], kernel[f"mcse_{estimate}"])
        assert (abs(nuts[estimate] - kernel[estimate]) < 4.5 * error).all(), estimate


@pytest.mark.parametrize("name", EXACT)
def test_a_reference_holds_the_exact_answer_where_there_is_one(name):
    exact, found = POSTERIORS[name].spec.exact_posterior(*POSTERIORS[name].data()), zoo.suite.reference(name)
    truth = exact.summary().assign(**{column: exact.quantile(prob) for column, prob in QUANTILES.items()})
    for estimate in ESTIMATES:
        assert (abs(found[estimate] - truth[estimate]) < 4 * found[f"mcse_{estimate}"]).all(), estimate
    assert (found["mcse_mean"] < 0.0075 * truth["sd"]).all()


@pytest.mark.validation
@each_posterior
def test_a_reference_is_still_the_posterior_of_its_model(name):
    spec, data = POSTERIORS[name].spec.bind(*POSTERIORS[name].data())
    run = run_own(spec, data, "reference", settings_of(spec, 20_000, 1000, 4, 2, False))
    assert run.row(errors(run, zoo.suite.reference(name)))["verdict"] == "ok"


def exact(change=lambda points: points):
    """Return an exact sampler of any autoregression, whose draws undergo `change`."""

    def sampler(target, rng):
        phi, tau = target.spec.exact_posterior(target.data.y.series).draw(8000, rng)
        return change(np.column_stack([np.log(tau), phi])).reshape(4, 2000, -1)

    return sampler


def as_normal(points):
    """Keep the mean and the spread of φ, and lose its shape."""
    phi = points[:, 1]
    return np.column_stack([points[:, 0], np.random.default_rng(0).normal(phi.mean(), phi.std(), len(phi))])


def score(sampler, posteriors, **options):
    return zoo.suite.score(sampler, posteriors, seed=1, progress=False, **options)


def test_exact_draws_pass_and_a_tenth_of_a_standard_deviation_does_not():
    table = score(exact(), EXACT)
    assert table["verdict"].to_dict() == dict.fromkeys(EXACT, "ok")
    assert table["bulk_ess_per_evaluation"].isna().all()
    shifted = score(exact(lambda points: points + points.std(axis=0) / 10), "nile-ar1")
    assert shifted["verdict"].item() == "wrong"
    assert zoo.plots.samplers(table).get_ylabel() == "Posterior"


def test_the_right_moments_with_the_wrong_shape_do_not_pass():
    assert score(exact(as_normal), "two-modes")["verdict"].item() == "wrong"


def test_a_sampler_of_the_zoo_gives_a_baseline():
    row = score("reference", "short-record").iloc[0]
    assert row["verdict"] == "ok"
    assert pd.isna(row["form"])


def test_a_slip_stops_the_first_posterior_and_a_later_failure_keeps_the_rest(monkeypatch):
    monkeypatch.setattr(AR, "tuned_model", AR.written_model)  # The exact draws are of log τ and Φ.
    calls = itertools.count()

    def sampler(target, rng):
        return 1 / 0 if next(calls) % 2 == 0 else exact()(target, rng)

    with pytest.raises(ZeroDivisionError):
        score(sampler, EXACT)
    with pytest.warns(zoo.ConvergenceWarning, match="short-record with ZeroDivisionError"):
        table = score(sampler, EXACT[:3], form="tuned")
    assert table["verdict"].tolist() == ["ok", "failed", "ok"]
    assert set(table["form"]) == {"tuned"}


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (("nuts", ["nile"]), {}, "name must be one of"),
        (("nuts", []), {}, "at least one"),
        (("exact", None), {}, "if not a function"),
        (("nuts", None), {"form": "centred"}, "form must be one of"),
    ],
)
def test_a_bad_request_is_refused(arguments, options, cause):
    with pytest.raises(ValueError, match=cause):
        score(*arguments, **options)


@pytest.mark.parametrize(
    ("column", "value"), [("ess_tail", 9999), ("ess_bulk", np.nan), ("r_hat", 1.01), ("divergences", 1)]
)
def test_a_run_short_of_the_standard_is_seen(column, value):
    table = RUNS.xs("nile-ar1").copy()
    assert not remaking.shortcomings(table)
    table.loc[table.index[0], column] = value
    assert len(remaking.shortcomings(table)) == 1


def test_the_command_leaves_a_file_of_another_kind_alone(tmp_path, capsys):
    (file := tmp_path / "river.csv").write_text("date,flow\n")
    with pytest.raises(SystemExit):
        main([str(file), "nile-ar1"])
    assert "other than references" in capsys.readouterr().err
    assert file.read_text() == "date,flow\n"


@pytest.mark.validation
def test_the_command_remakes_one_reference_and_keeps_the_others(tmp_path, monkeypatch, capsys):
    RUNS.to_csv(file := tmp_path / "references.csv")
    assert main([str(file), "nile-ar1", "--seed", "2"]) == 0
    new, text = pd.read_csv(file, index_col=[0, 1, 2]), file.read_text()
    pd.testing.assert_frame_equal(new.drop("nile-ar1", level=0), RUNS.drop("nile-ar1", level=0))
    moved = abs(new["mean"] - RUNS["mean"])["nile-ar1"] / RUNS["mcse_mean"]["nile-ar1"]
    assert moved.between(0, 6, inclusive="neither").all()

    # NUTS now samples another prior than the kernel does.
    other = zoo.NormalGammaAR(1, precision=5.0, transform="standardize").build(zoo.datasets.nile())
    monkeypatch.setattr(zoo.NormalGammaAR, "tuned_model", lambda self, data: other)
    assert main([str(file), "nile-ar1"]) == 1
    assert "standard errors apart" in capsys.readouterr().err
    assert file.read_text() == text
