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
# **Objectives.** After this appendix you can:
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
from csps import book, study
from csps.gee.equations import Equations
from csps.study import mgcv

book.start()


def seconds(function, repeat=5):
    """The best of several runs, since other work on the machine can only add time."""
    return min(timeit.repeat(function, number=1, repeat=repeat))


def memory_and_seconds(function):
    """The peak of the megabytes that one run allocates, and its time."""
    tracemalloc.start()
    took = seconds(function, repeat=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6, took


# %% tags=["hide-input", "nbval-ignore-output"]
info = Path("/proc/cpuinfo")
names = [x for x in info.read_text().splitlines() if "model name" in x] if info.exists() else []
processor = names[0].partition(": ")[2] if names else platform.machine()
print(f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}")

# %% [markdown]
# ## From ten thousand to a million distinct times
#
# We compute all pseudo-values for three states and ten time points with the default method. To keep
# this page quick the grid has 100 steps; the time grows with the steps, the memory does not.
#
# `csps` uses every core, with results that are the same to the last bit. `csps.settings(threads=1)`
# keeps it to one, and so does the environment variable `NUMBA_NUM_THREADS=1`.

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
        with csps.settings(threads=threads):
            megabytes, scaling.loc[n, f"seconds, {name}"] = memory_and_seconds(run)
    scaling.loc[n, "megabytes"] = megabytes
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
# roughly ten times as much. Refitting would cost a hundred times as much. A second core saves most
# at a million units. Threads take time to start, so at ten thousand `csps` keeps to one core.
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
# All the pseudo-values cost about as much as two kernel matrices. `isotonic` has no grid, and is
# far quicker.
#
# ## The spline and `gam`, beside mgcv
#
# R's mgcv is the usual program for such models. Both got the same rows of the first nine shapes of
# [appendix B](B_validation.ipynb), in turn, on one core. `csps` starts from the table, and its time
# includes the checks and the confidence intervals. mgcv is called once for each later state, as
# printed below. The CPU times are stored, so this page needs no R.

# %%
speed = study.stored("mgcv_speed")
print(f"# {speed.version[0]}", *mgcv.TIMED_CALLS.values(), sep="\n")

speed["ratio"] = speed.csps / speed.mgcv
by_size = speed.groupby(["task", "clusters"])
medians = by_size[["rows", "csps", "mgcv", "ratio"]].median()
book.table(medians.join(by_size.ratio.max().rename("largest ratio")), "mgcv_speed", digits=2)

# %% [markdown]
# On 18,000 rows `csps` takes about a twentieth of mgcv's time, since it first adds the rows up by
# time and covariates. On small samples its fixed cost, some twenty fits for each state, leaves it
# at 0.4 to 0.7 of mgcv's time as a median, and on some shapes it is the slower.
#
# Next we take a study of 2,000 clusters of ten rows, with two later states, and multiply one thing
# at a time by ten. Then come two tables of counts with 80 rows, for 40 thousand and 40 billion
# people. Each analysis is the curves with their intervals, and a `gam`.


# %% tags=["hide-input"]
def staged(clusters=2000, size=10, later_states=2):
    rng = np.random.default_rng(1)
    cluster = np.repeat(np.arange(clusters), size)
    age = rng.uniform(1, 30, len(cluster))
    stage = np.digitize(age + rng.logistic(0, 3, len(age)), np.linspace(10, 20, later_states))
    frame = pd.DataFrame({"id": cluster, "age": age, "stage": stage, "x": cluster % 2})
    return csps.CurrentStatus(frame, "age", "stage", csps.StateGraph.chain(np.unique(stage)), "id")


def counted(people):
    frame = pd.DataFrame({"age": np.arange(1, 41).repeat(2), "ill": [0, 1] * 40})
    well = np.exp(-frame.age / 15)
    frame = frame.assign(n=np.round(people * np.where(frame.ill, 1 - well, well)), x=frame.age % 2)
    return csps.CurrentStatus(frame, "age", "ill", csps.StateGraph.chain([0, 1]), count="n")


def analyse(data):
    csps.occupation(data, method="spline").conf_int()
    csps.gam(data, "x").summary()


# %% tags=["nbval-ignore-output"]
studies = {"first": staged(), "rows": staged(size=100), "clusters": staged(clusters=20_000)}
studies |= {"states": staged(later_states=20), "thousands": counted(1e3), "billions": counted(1e9)}
costs = {name: memory_and_seconds(partial(analyse, data)) for name, data in studies.items()}
pd.DataFrame(costs, ["megabytes", "seconds"]).round(1)

# %% [markdown]
# Ten times the rows, clusters or states need at most ten times the memory. Counts cost by rows.
#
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
print(f"csps {1000 * seconds(ours, 50):.1f} ms, statsmodels {1000 * seconds(theirs, 2):.0f} ms")

# %% [markdown]
# ## A large survey
#
# Last, the 1.4 million tooth sites of [NHANES](15_nhanes.ipynb), with their survey design and five
# covariates, in a fresh process. Each time includes building the sample, the checks and the
# standard errors. Memory is the peak of the whole process so far (on Linux).

# %% tags=["hide-input"]
SCRIPT = """
import pathlib, re, time
import csps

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
fit = timed("gam, all states", lambda: csps.gam(survey(), formula))
timed("standardise", lambda: fit.standardise("female", [45, 60]).probability(3))
del fit
timed("regress, defaults", lambda: csps.regress(survey(), formula, 3))
options = {"method": "isotonic", "bandwidth": "auto"}
timed("regress, isotonic, auto", lambda: csps.regress(survey(), formula, 3, **options))
"""

# %% tags=["nbval-ignore-output"]
if book.have_nhanes():
    command = [sys.executable, "-c", SCRIPT]
    print(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
else:
    print("NHANES is absent, so it was not timed. csps.datasets.fetch_nhanes() downloads it.")

# %% [markdown]
# ## What to remember
#
# - The cost follows the number of *distinct* patterns of time, state and weight. Ages in whole
#   years make a million rows cheap. Long runs show a progress bar.
# - The very first pseudo-values compile for about 15 seconds, and say so. The result is cached.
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
book.fold()  # Click to see the code and its result.
rounded = sample.frame.round({"time": 1})
len(rounded.drop_duplicates(["time", "state"]))
