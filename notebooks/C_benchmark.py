# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,-all
#     notebook_metadata_filter: kernelspec,-jupytext.text_representation.jupytext_version
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # C. Benchmark
#
# **How fast is `csps`, and how far does it scale?**
#
# By its definition (§3), a set of pseudo-values needs as many refits as there are units. Here we
# time the one-pass algorithm of [chapter 3](03_pseudo_values.ipynb), and then whole analyses. The
# figures are those of the run that made this page. On a shared machine they vary by a third or so
# between runs, so trust the ratios, which are measured within one run. No test depends on them.
#
# **Objectives.** After this chapter you can:
#
# - predict how time and memory grow with the size of your study;
# - say what more cores buy, and choose how many are used;
# - tell which analyses are cheap enough to simulate.

# %%
import os
import platform
import subprocess
import sys
import timeit
import tracemalloc
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm

import csps
from csps import book, extensions, study
from csps.gee.equations import Equations

book.start()


def seconds(function, repeat=5):
    """The best of several runs, since other work on the machine can only add time."""
    return min(timeit.repeat(function, number=1, repeat=repeat))


# %% tags=["hide-input", "nbval-ignore-output"]
info = Path("/proc/cpuinfo")
names = [x for x in info.read_text().splitlines() if "model name" in x] if info.exists() else []
processor = names[0].partition(": ")[2] if names else platform.machine()
print(f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}")

# %% [markdown]
# ## From ten thousand to a million distinct times
#
# We compute all pseudo-values for three states and ten time points with the default method. To keep
# this page quick the grid has 100 steps; the time grows with the steps, the memory does not. Memory
# is the peak of what NumPy allocates meanwhile.
#
# `csps` uses every core, with results that are the same to the last bit. `csps.settings(threads=1)`
# keeps it to one, and so does the environment variable `NUMBA_NUM_THREADS=1`. Simulations run one
# replicate on each core instead.

# %%
times = study.time_points()
cores = {"one core": 1, "all cores": None}


def units(n):
    frame = study.NonInformative(n // 19).simulate(rng=1).head(n)
    return csps.CurrentStatus(frame, "time", "state", study.GRAPH, "cluster")


sample = units(4000)
y = csps.pseudo_values(sample, times)  # This also compiles the loops, if they are not yet cached.

# %% tags=["nbval-ignore-output"]
scaling = pd.DataFrame()
for n in (10**4, 10**5, 10**6):
    run = partial(csps.pseudo_values, units(n), times, csps.Method(steps=100))
    for name, threads in cores.items():
        tracemalloc.start()
        with csps.settings(threads=threads):
            scaling.loc[n, f"seconds, {name}"] = seconds(run, repeat=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    scaling.loc[n, "megabytes"] = peak / 1e6
scaling.round(2)

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9, 3))
for name, marker in zip(cores, "os", strict=True):
    axes[0].loglog(scaling[f"seconds, {name}"], marker=marker, label=name.capitalize())
axes[1].loglog(scaling.megabytes, marker="o")
for ax, column in zip(axes, ["seconds, one core", "megabytes"], strict=True):
    guide = scaling[column][10**5] * np.array([0.1, 10])
    ax.loglog([1e4, 1e6], guide, "-", color="0.85", linewidth=4, zorder=0, label="In proportion")
    ax.set(xlabel="Distinct inspection times", ylabel=column.split(",")[0].capitalize())
axes[0].legend()
book.figure(
    "scaling",
    number="C.1",
    caption="Time and memory for all pseudo-values, on logarithmic axes.",
    alt="Both rise along nearly straight lines, about tenfold for ten times as many units.",
)

# %% [markdown]
# Both stay within a factor of two of the grey guide of Figure C.1, so ten times the data costs
# roughly ten times as much. Refitting would cost a hundred times as much.
#
# A second core about halves the time at a million units, and saves less below that. Threads take
# time to start, so `csps` keeps to one core when the units times the grid's steps are few. At ten
# thousand units both lines therefore time the same work. Each point is a single run, and any gap
# between those two shows how noisy one run is.
#
# ## Against one kernel matrix
#
# Seconds depend on the machine, so we need a yardstick. The plain way to smooth *once* is to
# evaluate the $n \times 1000$ matrix $K_h(C - t)$ in NumPy. We time that at $n$ = 4,000, and divide
# by it. Refitting without each unit would take 4,000 yardsticks. Processors differ in how fast
# they are at each of the two tasks, so even this ratio can differ twofold or more between machines.

# %% tags=["nbval-ignore-output"]
grid = np.linspace(sample.times.min(), sample.times.max(), 1000)
h = csps.plug_in_bandwidth(sample.times)
yardstick = seconds(lambda: np.exp(-0.5 * ((sample.times[:, None] - grid) / h) ** 2), 10)

took = pd.DataFrame()
for name, threads in cores.items():
    for method in csps.METHODS:
        with csps.settings(threads=threads):
            took.loc[method, name] = seconds(partial(csps.pseudo_values, sample, times, method), 10)
print(f"One yardstick is {1000 * yardstick:.0f} ms. In yardsticks, all pseudo-values take:")
(took / yardstick).round(2)

# %% [markdown]
# `isotonic` needs no grid, which makes it the quickest as well as the steadiest.
#
# ## The spline and its limits
#
# The spline sorts the inspections into at most 400 bins, and from there on its cost does not grow.
# So the time is a constant, plus a part in proportion to the rows. We time the curves with their
# pointwise limits, from a sample already made.


# %% tags=["nbval-ignore-output"]
def with_limits(data):
    return csps.occupation(data, method="spline", weights="cluster").conf_int()


for n in (10**3, 10**4, 10**5):
    print(f"{n:7,} units: {seconds(partial(with_limits, units(n)), 2):.3f} s")

# %% [markdown]
# R is not needed to build this book, so one comparison is not rerun here. On the first nine shapes
# of [chapter 12](12_few_clusters.ipynb), at 200 and 3,000 clusters, the spline took 0.08 to
# 0.28 of the time that `gam` of R's mgcv (REML) took for the same binned shares, side by side on
# one core.
#
# A table of counts costs by its rows. Here are curves, limits and both regressions for 80 rows,
# with a thousand people of each age, and then a billion.

# %% tags=["nbval-ignore-output"]
table = pd.DataFrame({"age": np.arange(1, 41).repeat(2), "ill": [0, 1] * 40})
ill = 1 - np.exp(-table.age / 15)
share = np.where(table.ill, ill, 1 - ill)


def analyse(people):
    frame = table.assign(people=np.round(people * share))
    data = csps.CurrentStatus(frame, "age", "ill", csps.StateGraph.chain([0, 1]), count="people")
    with_limits(data)
    extensions.direct_regression(data, "1", 1)
    csps.regress(data, "1", 1, method="isotonic", bandwidth="auto")


for people in (10**3, 10**9):
    print(f"{people:13,} of each age: {seconds(partial(analyse, people), 1):.2f} s")

# %% [markdown]
# ## The estimating equations against statsmodels
#
# Both solve the cluster-weighted equations under independence, with their sandwich, on those 4,000
# × 10 pseudo-values. statsmodels gets them already stacked. (In our call, the ones say that both
# effects apply at all ten times. `sandwich()` returns each cluster's influence, and a standard
# error is the length of one column.)

# %%
z = sample.frame[["z1", "z2"]].to_numpy()
w = sample.weights("cluster")
response = y[:, :, 0]
x = np.hstack([np.tile(np.eye(10), (4000, 1)), z.repeat(10, axis=0)])


def ours():
    equations = Equations(z, sample.clusters, w, np.ones((10, 2)))
    return np.linalg.norm(equations.solve(response).sandwich(), axis=0)


def theirs():
    return sm.GEE(response.ravel(), x, sample.clusters.repeat(10), weights=w.repeat(10)).fit().bse


errors = pd.DataFrame({"csps": ours(), "statsmodels": theirs()})
assert np.allclose(errors.csps, errors.statsmodels)
errors.tail(2).set_axis(["SE of z1", "SE of z2"]).round(5)

# %% tags=["nbval-ignore-output"]
fast, slow = seconds(ours, 50), seconds(theirs, 2)
print(
    f"csps {1000 * fast:.1f} ms, statsmodels {1000 * slow:.0f} ms: {slow / fast:.0f} times as fast"
)

# %% [markdown]
# ## A large survey
#
# Last, the 1.4 million tooth sites of [NHANES](15_nhanes.ipynb), with their survey design and five
# covariates, in a fresh process. Each time covers a whole analysis from the table: building the
# sample, the checks, the fit and its standard errors. The first regression also loads the compiled
# loops. Memory is the peak of the whole process so far (on Linux). For comparison, statsmodels fits
# the direct regression by weighted least squares with errors by cluster, and is handed its matrix
# ready-made.

# %% tags=["hide-input"]
SCRIPT = """
import pathlib, re, time
import csps, numpy

def timed(name, function):
    start = time.perf_counter()
    result = function()
    status = pathlib.Path("/proc/self/status")
    peak = re.search("VmHWM:(.*)kB", status.read_text())[1] if status.exists() else "nan"
    print(f"{name:28}{time.perf_counter() - start:4.1f} s {float(peak) / 1e6:5.2f} GB")
    return result

def survey():
    graph = csps.StateGraph.chain(range(4))
    sample = csps.CurrentStatus(frame, "time", "state", graph, "cluster")
    return sample.surveyed("weight", "stratum", "psu")

frame = timed("load_nhanes", csps.datasets.load_nhanes)
timed("spline, conf_int", lambda: csps.occupation(survey(), None, "spline", "cluster").conf_int())
formula = "upper + female + C(smoking) + hba1c + diabetes"
timed("regress, defaults", lambda: csps.regress(survey(), formula, 3))
options = {"method": "isotonic", "bandwidth": "auto"}
pseudo = timed("regress, isotonic, auto", lambda: csps.regress(survey(), formula, 3, **options))
direct = timed("direct_regression", lambda: csps.extensions.direct_regression(survey(), formula, 3))

import formulaic, statsmodels.api as sm
frame = frame.dropna(subset=["smoking", "hba1c", "diabetes"])
basis = csps.extensions.direct.spline_basis(direct.times, frame.time.to_numpy(float))
x = numpy.hstack([basis, formulaic.model_matrix(formula, frame, output="numpy")[:, 1:]])
w = frame.weight / frame.groupby("cluster").time.transform("size")
errors = {"cov_type": "cluster", "cov_kwds": {"groups": frame.cluster}}
wls = timed("statsmodels' WLS", lambda: sm.WLS(1.0 * (frame.state == 3), x, w).fit(**errors))
assert numpy.allclose(wls.params, direct.params)

ratio = pseudo.summary(intercepts=False).se / direct.summary(intercepts=False).se
print(f"With bandwidth {pseudo.bandwidth:.1f}, the isotonic fit's standard errors are", end=" ")
print(f"{ratio.min():.2f} to {ratio.max():.2f} times the direct fit's.")
"""

# %% tags=["nbval-ignore-output"]
if book.have_nhanes():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True
    )
    print(done.stdout)
else:
    print("NHANES is absent, so it was not timed. csps.datasets.fetch_nhanes() downloads it.")

# %% [markdown]
# ## What to remember
#
# - The cost follows the number of *distinct* patterns of time, state and weight. Ages in whole
#   years make a million rows cheap. Long runs show a progress bar.
# - The very first pseudo-values compile for about 15 seconds, and say so. The result is cached
#   beside the package, or in the user's cache. If neither can be written, each process compiles
#   anew.
# - A request for an array of more than 500 million numbers (4 GB) is refused at once. All
#   pseudo-values of NHANES are 57 million.
#
# ## Exercises
#
# 1. Round the 4,000 inspection times to one decimal. How many deletions are left to compute?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# One for each pair of time and state that occurs, however many units there are.
#
# </details>

# %% tags=["hide-cell"]
rounded = sample.frame.round({"time": 1})
len(rounded.drop_duplicates(["time", "state"]))
