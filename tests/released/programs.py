"""Programs written against the releases. Each release ran its own, to write its folder here."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import csps
from csps import extensions, study

R_FILE = Path(__file__).parents[1] / "files" / "saved" / "columns.rds"
LIMITS = ["estimate", "lower", "upper"]


def flat(found):
    return {name: np.ravel(values).tolist() for name, values in found.items()}


def results_of_2393903():
    sample, times = study.Informative(60).sample(7), [3.0, 4.5, 6.0]
    groups = study.InformativeGroups(30).sample(7)
    balanced = sample.reweighted(extensions.inspection_weights(sample, "z1"))
    healthy = (sample, "z1 + z2", "Healthy")
    fits = {
        "defaults": csps.regress(*healthy),
        "cr3": csps.regress(*healthy, times, "none", "ar1", "logit", "cr3", "isotonic", 0.8),
        "bootstrap": csps.regress(*healthy, times, variance="bootstrap", resamples=10, rng=1),
        "groups": csps.regress(groups, "z1", "Severe", times, "group", group="z1"),
        "varying": csps.regress(sample, "z1 + z1:time", ["Moderate", "Severe"], method="mspack2"),
        "reweighted": csps.regress(balanced, "center(z2)", "Healthy", times),
        "mean": csps.regress(sample, "z1", extensions.restricted_mean("Healthy"), times),
        "transition": csps.regress(sample, "z1", extensions.transition("Healthy", "Severe", 1.5)),
        "resampled": extensions.within_cluster_resampling(*healthy, times, resamples=10, rng=1),
    }
    curves = csps.occupation(sample, times, weights="cluster")
    band = extensions.bootstrap_band(curves, "simultaneous", resamples=20, rng=1)
    size = extensions.cluster_size_test(sample)
    dependence = extensions.inspection_dependence(sample, "z1 + z2")
    found = {name: [fit.params, fit.cov_params().sum()] for name, fit in fits.items()}
    for method in csps.METHODS:
        found[f"curves, {method}"] = csps.occupation(sample, method=method).to_numpy()[::50]
        found[f"pseudo-values, {method}"] = csps.pseudo_values(sample, times, method)[:2]
    found |= {
        "prediction": fits["cr3"].predict(sample.frame.head(1)),
        "band": [band.lower, band.upper],
        "transitions": curves.transition_matrix(3, 6),
        "conditional": csps.conditional_occupation(sample, "z2", 1.0, times).probabilities,
        "cluster size": [size.estimate, size.se, size.pvalue],
        "dependence": [*dependence.shifts.stack(), dependence.r_squared, dependence.test.pvalue],
    }
    return flat(found)


def results_of_8ba0d86():
    sample, times = study.Informative(60).sample(7), [3.0, 4.5, 6.0]
    frame, auto = sample.frame, {"method": "isotonic", "bandwidth": "auto"}
    frame = frame.assign(stratum=frame.cluster // 6, weight=1 + frame.cluster % 3)
    whole = csps.CurrentStatus(frame, "time", "state", sample.graph, "cluster")
    counts = frame.round({"time": 0}).groupby(["time", "z1", "state"], observed=True).size()
    counts = counts.reset_index(name="n")
    visits = frame.sort_values("time").groupby("cluster").head(3)
    visits = visits.assign(state=visits.groupby("cluster").state.transform(lambda s: sorted(s)))
    samples = {
        "plain": whole,
        "survey": whole.surveyed("weight", "stratum"),
        "counts": csps.CurrentStatus(counts, "time", "state", sample.graph, count="n"),
        "visits": csps.CurrentStatus(visits, "time", "state", sample.graph, unit="cluster"),
        "prompted": extensions.prompted(whole, 2),
    }
    found = {}
    for name, data in samples.items():
        variance = "survey" if data.survey else "cr3"
        fits = {
            "direct": extensions.direct_regression(data, "z1", "Healthy"),
            "logit": extensions.direct_regression(data, "z1", "Severe", times, link="logit"),
            "auto": csps.regress(data, "z1", "Healthy", variance=variance, **auto),
            "defaults": csps.regress(data, "center(z1)", "Healthy"),
        }
        for route, fit in fits.items():
            found[f"{name}, {route}"] = [fit.params, fit.bse, fit.pvalues]
        found[f"{name}, prediction"] = fits["logit"].predict({"z1": 1})
        found[f"{name}, curves"] = csps.occupation(
            data, times, weights="cluster", **auto
        ).to_numpy()
    found["groups"] = extensions.occupation_by(whole, "z1", times).probabilities
    return flat(found)


def corrected_after_8ba0d86():
    """The results that 95483e3 corrected. Both releases ran this."""
    sample, times = study.Informative(60).sample(7), [3.0, 4.5, 6.0]
    frame = sample.frame.assign(stratum=sample.frame.cluster // 6)
    survey = csps.CurrentStatus(frame, "time", "state", sample.graph, "cluster")
    subgroup = survey.surveyed(stratum="stratum").subset(frame.cluster < 30)
    fit = extensions.direct_regression(sample, "z1 + z2", "Healthy")
    band = csps.occupation(sample, times, weights="cluster").conf_int()
    far_apart = csps.regress(sample, "z1", "Healthy", [1.0, 10.0], bandwidth="auto")
    found = {
        "conf_int": [band.lower, band.upper],
        "GroupCurves.test": extensions.occupation_by(sample, "z1", times).test().p_value,
        "joint wald_test": fit.wald_test(["z1", "z2"]).pvalue,
        "auto, far apart": far_apart.params,
        "survey subgroup": extensions.direct_regression(subgroup, "z1", "Healthy").pvalues,
        "labelled in R": [str(cell) for cell in csps.read_table(R_FILE).smoker.dropna()],
    }
    return flat(found)


def results_of_95483e3():
    sample, times = study.Informative(60).sample(7), [3.0, 4.5, 6.0]
    frame = sample.frame.assign(flag=sample.frame.z1 == 1, size=sample.frame.cluster % 3)
    flagged = csps.CurrentStatus(frame, "time", "state", sample.graph, "cluster")
    values = csps.pseudo_values(sample, times)[:, :, 0]
    fits = {
        "direct": extensions.direct_regression(sample, "z1 + z2", "Healthy", link="logit"),
        "given": csps.regress(sample, "z1", csps.Target.given(values, "Healthy"), times),
        "flags": csps.regress(flagged, "I(~flag):z2 + C(flag) + I(size**2)", "Healthy", times),
    }
    adjusted = extensions.standardise(fits["direct"], sample, "z1", times)
    dependence = extensions.inspection_dependence(sample, "z1 + z2")
    found = {name: [fit.params, fit.bse, fit.pvalues] for name, fit in fits.items()}
    found |= {
        "names of terms": list(fits["flags"].params.index),
        "prediction": fits["direct"].predict({"z1": 1, "z2": 1.0}, times=[3.5, 5.0]),
        "odds ratios": fits["direct"].summary(ratios=True),
        "standardised": adjusted.probabilities[["estimate", "se"]],
        "standardised differences": adjusted.differences,
        "dependence": dependence.test.pvalue,
    }

    # Each of these is a table of estimates, lower limits and upper limits.
    spline = csps.occupation(sample, times, "spline", "cluster")
    groups = extensions.occupation_by(sample, "z1", times, "spline")
    found |= {
        "spline, pointwise": with_limits(spline, "pointwise"),
        "spline, simultaneous": with_limits(spline, "simultaneous"),
        "spline, by group": with_limits(groups, "pointwise"),
        "spline, set of states": spline.probability(["Moderate", "Severe"])[LIMITS].T,
        "spline, median": spline.quantile("Severe")[LIMITS].T,
        "spline, medians by group": groups.quantile("Severe")[LIMITS].T,
    }
    return flat(found) | corrected_after_8ba0d86()


def dental_samples():
    frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    number, _ = pd.factorize(frame.patient)
    frame = frame.assign(stratum=number % 10, weight=1 + number % 3)
    graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    sites = csps.CurrentStatus(frame, "age", "stage", graph, "patient")
    counts = frame.round({"age": 0}).value_counts(["age", "smoker", "stage"], sort=False)
    counts = counts[counts > 0].sort_index().reset_index(name="n")
    return {
        "plain": sites,
        "survey": sites.surveyed("weight", "stratum"),
        "counts": csps.CurrentStatus(counts, "age", "stage", graph, count="n"),
    }


def yearly_study():
    """The exposure's log odds ratio grows by 0.3 a year, and the risk is least at a BMI of 27."""
    rng, n = np.random.default_rng(7), 1500
    frame = pd.DataFrame(
        {
            "age": rng.integers(20, 61, n),
            "exposed": rng.integers(0, 2, n),
            "year": rng.integers(2010, 2020, n),
            "bmi": rng.normal(27, 2, n),
        }
    )
    eta = (frame.age - 42) / 10 + 0.3 * frame.exposed * (frame.year - 2015)
    eta += 0.1 * (frame.bmi - 27) ** 2
    frame["ill"] = rng.binomial(1, expit(eta))
    return csps.CurrentStatus(frame, "age", "ill", csps.StateGraph.chain([0, 1]))


YEARLY_FORMULA = "exposed * year + bmi + I(bmi**2)"


def results_of_46c33a1():
    samples, ages = dental_samples(), [35.0, 45.0, 55.0]
    sites = samples["plain"]
    found = {}

    # Curves without covariates, and the paper's regression.
    for name, sample in samples.items():
        spline = csps.occupation(sample, ages, "spline", "cluster")
        found[f"spline, {name}"] = with_limits(spline, "pointwise")
    spline = csps.occupation(sites, ages, "spline", "cluster")
    groups = extensions.occupation_by(sites, "smoker", ages, "spline")
    fit = csps.regress(sites, "smoker * center(enamel)", "Healthy", ages, link="logit")
    steps = csps.regress(sites, "smoker + smoker:I((age > 40) + (age > 50))", "Severe", ages)
    found |= {
        "spline, simultaneous": with_limits(spline, "simultaneous"),
        "spline, median": spline.quantile("Moderate"),
        "spline, mean time": spline.mean_time("Healthy", 30, 60),
        "spline, by group": with_limits(groups, "pointwise"),
        "spline, test of groups": groups.test().p_value,
        "kernel": with_limits(csps.occupation(sites, ages), "pointwise"),
        "regress": [fit.params, fit.bse, fit.pvalues],
        "regress, sum of flags": [steps.params, steps.bse],
        "gam, no covariates": csps.gam(sites).predict({}, ages),
    }

    # Each of these is a table of estimates, lower limits and upper limits.
    gam = csps.gam(sites, "smoker + enamel")
    others = {
        "cloglog": csps.gam(sites, "smoker + enamel", weights="none", link="cloglog"),
        "survey": csps.gam(samples["survey"], "smoker + enamel"),
        "counts": csps.gam(samples["counts"], "smoker"),
    }
    adjusted = gam.standardise("smoker", ages)
    constant = gam.standardise("smoker", ages, varying=False)
    difference = adjusted.probability("Healthy").filter(regex="^difference(_lower|_upper)?$")
    new = {"smoker": ["no", "yes"], "enamel": sites.frame.enamel.median()}
    found |= {f"gam, {name}": other.summary()[LIMITS].T for name, other in others.items()}
    found |= {
        "gam, effects": gam.summary()[LIMITS].T,
        "gam, predictions": gam.predict(new, ages)[LIMITS].T,
        "gam, adjusted curves": with_limits(adjusted, "pointwise"),
        "gam, adjusted at a constant ratio": with_limits(constant, "pointwise"),
        "gam, adjusted differences": difference.dropna().T,
        "gam, adjusted medians": adjusted.quantile("Moderate")[LIMITS].T,
        "gam, year and square": csps.gam(yearly_study(), YEARLY_FORMULA).summary()[LIMITS].T,
    }

    tests = [gam.wald_test("smoker"), gam.wald_test("smoker", "Severe")]
    tests += [gam.wald_test("enamel = -3")]
    found["gam, F statistics"] = [test.statistic for test in tests]
    found["gam, names of terms"] = [": ".join(label) for label in gam.params.index]
    return flat(found)


def with_limits(curves, kind):
    band = curves.conf_int(kind=kind)
    return [curves.probabilities, band.lower, band.upper]


def objects_of_8ba0d86():
    frame = study.NonInformative(60, mean_size=3).simulate(7)
    sample = csps.CurrentStatus(frame, "time", "state", study.GRAPH, "cluster")
    counted = frame.assign(n=1 + frame.cluster % 2)
    return {
        "sample": sample.surveyed(),
        "counts": csps.CurrentStatus(counted, "time", "state", study.GRAPH, count="n"),
        "curves": csps.occupation(sample, [3, 4, 5], "isotonic", "cluster", "auto"),
        "fit": csps.regress(sample, "z1 + center(z2)", "Healthy", [3, 4, 5], link="logit"),
        "direct": extensions.direct_regression(sample, "C(z1)", "Healthy"),
    }


def objects_of_95483e3():
    """Each curve has given its intervals, so that its pickle holds the spline that it cached."""
    frame = study.NonInformative(60, mean_size=3).simulate(7)
    frame = frame.round({"time": 0})  # Fewer distinct times make smaller pickles.
    frame = frame.assign(n=1 + frame.cluster % 2, flag=frame.z1 == 1)
    sample, times = csps.CurrentStatus(frame, "time", "state", study.GRAPH, "cluster"), [3, 4, 5]
    counts = csps.CurrentStatus(frame, "time", "state", study.GRAPH, count="n")
    curves = {
        "curves": csps.occupation(sample, times),
        "spline": csps.occupation(sample, times, "spline", "cluster"),
        "spline of counts": csps.occupation(counts, times, "spline"),
        "spline of a survey": csps.occupation(sample.surveyed(), times, "spline", "cluster"),
        "groups": extensions.occupation_by(sample, "z1", times),
        "spline groups": extensions.occupation_by(sample, "z1", times, "spline"),
    }
    bands = {name: one.conf_int() for name, one in curves.items()}
    fit = csps.regress(sample, "I(~flag) + center(2 * z2)", "Healthy", times, link="logit")
    direct = extensions.direct_regression(sample, "C(flag) + bs(z2, df=3)", "Healthy")
    return curves | {
        "band": bands["spline"],
        "band of groups": bands["spline groups"],
        "counts": counts,
        "fit": fit,
        "direct": direct,
        "comparison": csps.Comparison({"direct": direct}),
        "standardised": extensions.standardise(direct, sample, "flag", times),
    }


def objects_of_46c33a1():
    """Each has answered a question, so that its pickle holds whatever it would keep of a fit."""
    frame = study.NonInformative(60, mean_size=3).simulate(7).round({"time": 0})
    frame = frame.assign(
        n=1 + frame.cluster % 2, site=frame.cluster.mod(3).map(dict(enumerate("abc")))
    )
    sample, times = csps.CurrentStatus(frame, "time", "state", study.GRAPH, "cluster"), [3, 4, 5]
    counts = csps.CurrentStatus(frame, "time", "state", study.GRAPH, count="n")
    gams = {
        "gam": csps.gam(sample, "z1 + center(z2) + site"),
        "gam with time": csps.gam(sample, "z1 + z1:time + I(z2**2)", link="probit"),
        "gam of groups": csps.gam(sample, "z1", "group", group="z1"),
        "gam of counts": csps.gam(counts, "z1", link="cloglog"),
        "gam of a survey": csps.gam(sample.surveyed("n"), "z1 + z2"),
        "gam without covariates": csps.gam(sample),
    }
    adjusted = {
        "adjusted": gams["gam"].standardise("z1", times),
        "adjusted for two": gams["gam"].standardise(["z1", "site"], times, varying=False),
    }
    comparison = csps.Comparison({"full": gams["gam"], "survey": gams["gam of a survey"]})
    for result in [*gams.values(), *adjusted.values(), comparison]:
        repr(result)

    earlier = objects_of_95483e3()
    sum_of_flags = csps.regress(sample, "I((z2 > 0.9) + (z2 > 1.1))", "Healthy", times)
    return earlier | gams | adjusted | {"gams compared": comparison, "sum of flags": sum_of_flags}
