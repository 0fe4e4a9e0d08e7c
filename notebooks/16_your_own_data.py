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
# # 16. Your own data
#
# **How do I analyse my own study, as the paper's §5 does GAAD?** Copy this notebook, change the
# settings below, and run it from the top. It works with or without clusters and covariates, and for
# two states or more. As shipped, it reads the simulated dental study of the tour.
#
# **Objectives.** After this chapter you can:
#
# - read your file, and describe its states, clusters and design to `csps`;
# - check the assumptions that can be checked, and name those that cannot;
# - save what a manuscript needs: curves, median ages, odds ratios, a check of fit and the methods.
#
# ## What to use
#
# | You want | Use | Explained in |
# | --- | --- | --- |
# | Curves: prevalence, median ages, mean times | `csps.occupation(sample, method="spline", weights="cluster")` | [Chapter 10](10_spline_curves.ipynb) |
# | Effects: odds ratios, adjusted curves and medians, risk differences | `csps.gam(sample, formula)`, then `fit.standardise(column)` | [Chapter 11](11_adjusted_effects.ipynb) |
# | Pseudo-values in a study of your own | `csps.regress(sample, formula, state, method="isotonic", bandwidth="auto")` | [Chapters 4](04_estimating_equations.ipynb) and [11](11_adjusted_effects.ipynb) |
# | The paper's method, as it was published | `csps.regress(sample, formula, state)`, with `method="mspack2"` for the paper's numbers | [Chapter 4](04_estimating_equations.ipynb) |
#
# This notebook follows the first two lines. They are our own methods, and not the paper's. The
# evidence for them is the simulations of [appendix B](B_validation.ipynb), from 30 clusters up.
#
# ## How a run works
#
# A notebook remembers its variables, so an old table can easily be taken for the result of new
# settings. To prevent that, each cell below is a *step* of one `run`, which holds all the results.
# A step's variables end with it, except those that it hands on by a name such as `run.sample`.
#
# A step begins only when the steps before it have finished. Running a step again discards the steps
# after it, and a change of a setting or of the data file discards them all. Their tables and
# figures then leave the page, and nothing can be saved until every step has finished again.
#
# So **after any change, run from the settings down.** Python cannot see an edit until you run its
# cell, and it cannot clear what was on the page before the kernel started. If you add or delete a
# step, change the list `STEPS` to match.

# %%
import textwrap

import numpy as np
import pandas as pd

import csps
from csps import book, extensions

book.start()
STEPS = ["file", "sample", "assumptions", "curves", "curves figure", "medians", "effects"]
STEPS += ["effects figure", "tests", "fit figure", "adjusted", "adjusted figure"]
STEPS += ["groups", "groups figures", "methods"]

# %% [markdown]
# ## Settings
#
# The table needs one row for each *unit*, the thing that is in a state, such as a tooth site. The
# row holds the unit's inspection time, the state found then, its covariates and its *cluster*, such
# as the patient. The time is a number, counted from when the process starts: an age, and not a date.

# %%
run = book.Run(globals(), STEPS)  # This line comes first: it forgets the earlier settings.

PATH = csps.datasets.bundled("dental_study.csv")  # or "my_study.xlsx"
RESULTS = book.build() / "results"  # or a folder of your own

TIME = "age"
COMPLETED_YEARS = None  # Is the time an age at the last birthday? True or False
STATE = "stage"
STATES = ["Healthy", "Moderate", "Severe"]  # in the order in which they are passed
CLUSTER = "patient"  # None if units are independent

COVARIATES = "smoker + enamel"  # "1" if there are none
EXPOSURE = "smoker"  # the covariate to give adjusted curves for, or None
LEVELS = None  # its values to compare, the reference first; a measurement needs them
BY = None  # a covariate that interacts with the exposure, to give results in each of its groups

# Most studies can leave the rest alone.
MERGE = {}  # such as {"Moderate": "Diseased", "Severe": "Diseased"}
TRANSITIONS = None  # such as [("Well", "Cause A"), ("Well", "Cause B")]
TIMES = None  # to tabulate, such as [30, 45, 60]; all curves then run from the first to the last
QUANTILE = 0.5  # the median; take less if fewer than half ever reach a state

WEIGHTS = "cluster"  # every cluster counts alike; with "none", every unit does
GROUP = None  # for the effects, each value of this column counts alike within a cluster
COUNT = None  # the column that says how many units a row stands for
UNIT = None  # the unit's id, if each row is one of several visits

SAMPLING_WEIGHT = None  # a survey's weight,
STRATUM = None  # its stratum,
PSU = None  # and its primary sampling unit

# %% [markdown]
# **Are your ages in completed years?** Children recorded as 10 are on average 10.5, so such ages make
# every median half a year too early. With `True`, the notebook adds that half. If all your times
# are whole numbers, it does not go on until you have answered.
#
# **Covariates.** `COVARIATES` is a formula, such as `"smoker * sex + bmi + I(bmi ** 2) + C(site)"`.
# The star adds an interaction, and `C(site)` makes a factor of numeric codes. Put a name with spaces
# in backticks. The time needs no term of its own, for the model holds it already. **A formula is
# evaluated as Python code**, so never run one from a source that you do not trust.
#
# **An effect that differs between groups.** For the effect of smoking in each sex, put
# `smoker * sex` in `COVARIATES`, and set `EXPOSURE = "smoker"` and `BY = "sex"`.
#
# **Merging stages.** To study "any disease", give both stages of disease one label, with
# `MERGE = {"Moderate": "Diseased", "Severe": "Diseased"}`, and then list the states that remain:
# `STATES = ["Healthy", "Diseased"]`. Merge only stages that follow one another, or branches that
# leave the same state. `MERGE` can also give names to numeric codes.
#
# `TRANSITIONS` is for states that branch, as competing risks do, and takes the place of `STATES`.
# [Chapter 8](08_simulation_groups.ipynb) explains `GROUP`, and [chapter 14](14_study_designs.ipynb)
# the columns that follow it.
#
# ## The file
#
# `read_table` tells the format from the file's ending: text (`.csv`, `.tsv`, `.txt`), Stata, SAS,
# SPSS or R, and also Excel with the package openpyxl and Parquet with pyarrow. If a file can be read
# in two ways, it stops and names the option that settles it, such as `sheet=` or `decimal=`. It
# cannot know that −99 means missing unless the file says so: add `missing=[-99]`.
#
# This step is also the place to make a new column or to leave out rows. A row without a time or a
# state is refused, and the second comment shows how to remove such rows. The whole table is kept
# too, because a survey's variance needs all its sampling units. Check that the columns came in as
# you meant them.

# %%
with run.step("file"):
    with run.naming("PATH"):
        frame = csps.read_table(PATH)
    # Make any new columns here.
    book.check_columns(globals(), frame)
    run.whole = frame.copy()
    # Leave out any rows here, as in: frame = frame.dropna(subset=[TIME, STATE])
    run.frame = frame
    run.show(frame.head())

# %% [markdown]
# ## The sample
#
# This step checks each setting against the table, and names any that is wrong. It then recodes the
# stages and the ages as the settings ask, and builds the sample.

# %%
with run.step("sample"):
    book.check_settings(globals(), run.frame)

    table = run.frame.copy()
    table[STATE] = [MERGE.get(stage, stage) for stage in table[STATE]]
    if COMPLETED_YEARS:
        table[TIME] = table[TIME].astype(float) + 0.5
    graph = csps.StateGraph.chain(STATES) if TRANSITIONS is None else csps.StateGraph(TRANSITIONS)
    run.later_states = [state for _, state in graph.transitions]

    with run.naming("CLUSTER", "COUNT", "UNIT"):
        run.sample = csps.CurrentStatus(table, TIME, STATE, graph, CLUSTER, count=COUNT, unit=UNIT)
    if SAMPLING_WEIGHT or STRATUM or PSU:
        with run.naming("SAMPLING_WEIGHT", "STRATUM", "PSU"):
            design = run.whole if PSU else None
            run.sample = run.sample.surveyed(SAMPLING_WEIGHT, STRATUM, PSU, design=design)

    run.keep("sample", run.sample.describe())
    run.show(run.sample)
    run.show(run.sample.describe().round(2))

# %% [markdown]
# Are those the numbers of units and clusters that you expected? Later states should, as a rule,
# have been found at a later median inspection time (the last column); if not, check their order.
#
# ## The assumptions
#
# One inspection of each unit cannot confirm these two, so think them through.
#
# - **Units only move forward** through the states, and do not leave the study because they are ill.
# - **The state did not prompt the inspection.** A screening visit is fine; a visit because of pain
#   is not. If in doubt, report a *tipping point*, as
#   [chapter 13](13_assumptions_and_targets.ipynb#Inspections-that-the-disease-prompts) does.
#
# If clusters differ in size, two questions can be put to the data. **Is cluster size informative?**
# That is, at equal times, have the units of large clusters made more transitions, or fewer? And
# **does size predict the inspection time?**

# %%
with run.step("assumptions", "CLUSTER"):
    found = "All clusters have the same size, or there are too few to compare."
    if np.ptp(run.sample.cluster_sizes) > 0 and run.sample.n_clusters >= 6:
        size = extensions.inspection_dependence(run.sample, "1").size
        found = f"{extensions.cluster_size_test(run.sample)}\n"
        found += f"Inspection time, the same contrast: {size['shift']:z.1f} (SE {size['se']:.1f})"
    run.keep("cluster_size", found)
    run.show(found)

# %% [markdown]
# Both differences come from a line fitted in the rank of size. In the example, the fullest mouths are
# much the healthiest. So the typical unit and the typical unit *of a typical cluster* differ
# ([chapter 1](01_the_problem.ipynb)). Choose between those estimands, with `WEIGHTS`, by your
# question and not by this test.
#
# The shift in the inspection time is within chance here. A large one would not invalidate the
# results, which describe the typical cluster *among the clusters of each age*
# ([chapter 13](13_assumptions_and_targets.ipynb#Times-that-depend-on-cluster-size)). But the old
# clusters would then differ in size from the young ones, and your report should say so.
#
# ## The curves
#
# Figure 16.1 shows the prevalence of each state. Unless you set `TIMES`, the curves cover the middle
# 95% of the inspection times, and the table gives them at the quartiles.
#
# The spline finds its own smoothness. But it cannot follow a sudden jump or a sharp corner, and its
# intervals are too narrow there, not always with a warning. So the figure adds the unsmoothed steps
# of [Turnbull (1976)](notation.md#Turnbull-1976). They are noisy, and stray a little outside the
# band; be wary if they stray far.

# %%
with run.step("curves"):
    if TIMES is None:
        first, last = np.quantile(run.sample.times, [0.025, 0.975])
        tabulated = np.unique(np.quantile(run.sample.times, [0.25, 0.5, 0.75]))
    else:
        tabulated = np.unique(TIMES)
        first, last = tabulated[[0, -1]]
    run.times = np.union1d(np.linspace(first, last, 41), tabulated)

    run.curves = csps.occupation(run.sample, run.times, method="spline", weights=WEIGHTS)
    prevalence = run.curves.conf_int()[["estimate", "lower", "upper"]]
    run.keep("curves", prevalence)
    run.show(prevalence.loc[tabulated].round(2))

# %% tags=["hide-input"]
with run.step("curves figure"):
    ax = run.curves.plot(band="pointwise")
    graph = run.sample.graph
    entered = {state: 1 - csps.turnbull(run.sample, state, WEIGHTS) for state in run.later_states}
    for state, line in zip(graph.states, list(ax.lines), strict=True):
        moved_on = sum(entered[to] for source, to in graph.transitions if source == state)
        steps = (entered.get(state, 1) - moved_on).loc[run.times[0] : run.times[-1]]
        ax.step(steps.index, steps, where="post", c=line.get_color(), ls="-", lw=0.6)
    run.figure(
        "curves_figure",
        ax.figure,
        number="16.1",
        caption="The prevalence of each state, from a penalised spline, with pointwise 95% "
        "confidence intervals. The thin steps are Turnbull's estimator, which does not smooth.",
        alt="One curve for each state over time, each in a shaded band. In the example, the "
        "healthy curve falls, the severe one rises, and the moderate one stays low. The steps "
        "follow them.",
    )

# %% [markdown]
# *Pointwise* intervals hold for one time that you chose in advance. For a statement about all the
# plotted times at once, use `band="simultaneous"`, and change the caption to match.
#
# By what time have half of the units reached each state, or gone beyond it? If a curve does not
# cross one half within your inspection times, the *median* is NaN, with a warning.

# %%
with run.step("medians", "QUANTILE"):
    by_state = {state: run.curves.quantile(state, q=QUANTILE) for state in run.later_states}
    medians = pd.concat(by_state, names=["state"])
    run.keep("medians", medians)
    run.show(medians.round(1))

# %% [markdown]
# In the example, half of a typical patient's sites have left the healthy state by age 38.3.
#
# ## The odds ratios
#
# `gam` adds the covariates to the spline. Each state after the first gets its own odds ratios, of
# being in that state *or beyond it*, between units of the same age. A row of the file that lacks a
# covariate is left out, with a warning.

# %%
with run.step("effects", "COVARIATES", "GROUP"):
    run.fit = csps.gam(run.sample, COVARIATES, weights="group" if GROUP else WEIGHTS, group=GROUP)
    run.has_effects = len(run.fit.params) > 0
    if run.has_effects:
        odds_ratios = run.fit.summary(ratios=True)
        run.keep("odds_ratios", odds_ratios)
        run.show(odds_ratios.round(3))

# %% tags=["hide-input"]
with run.step("effects figure"):
    if run.has_effects:
        labels = book.in_words(run.fit)
        ax = run.fit.plot(ratios=True)
        ax.set(yticklabels=labels, ylabel="", xlabel="Odds ratio")
        ax.figure.set_size_inches(4 + 0.08 * max(map(len, labels)), 1 + 0.3 * len(labels))

        caption = "Odds ratios of being in a state or beyond it, with 95% confidence intervals, "
        caption += f"adjusted for {TIME} and for any other terms shown."
        if any("×" in label for label in labels):
            caption += " A row with × is a ratio of odds ratios. The row of each of its parts "
            caption += "holds only where its label says."
        run.figure(
            "odds_ratios_figure",
            ax.figure,
            number="16.2",
            caption=caption,
            alt="A forest plot on a log scale. In the example, smoking lies above one for both "
            "states, and enamel far below it.",
        )

# %% [markdown]
# In the example, smoking multiplies the odds of moderate disease or worse by 2.7 (Figure 16.2). In
# the table, `smoker[T.yes]` means yes against the first level, no. Enamel's ratio is extreme because
# it is for a whole unit of enamel, about seven standard deviations; write `I(10 * enamel)` to have
# it for a tenth. The rows of an interaction or of a square cannot be read one at a time. With
# `smoker * sex`, the row of smoking holds for one sex only, which the figure names, and `BY` gives
# the ratio in each. [Chapter 11](11_adjusted_effects.ipynb) shows how to combine rows with `t_test`.
#
# **Centre a measurement that has a square or an interaction.** In `year + I(year ** 2)`, the row of
# `year` is the slope in the year 0, far from any data, so its interval can span many powers of ten.
# Write `I(year - 2010) + I((year - 2010) ** 2)`, with a year in the middle of your study. The fitted
# probabilities stay the same, and the first row becomes the slope in 2010.
#
# **If a group has no cases, or only cases,** the data are *separated*. The sign is a warning that
# the prior decides the effect. An interval that spans many powers of ten is a reason to count each
# group's cases, but it may only come from a measurement's origin or unit, as above. Under separation
# the table still shows a finite ratio, but the estimate, both limits and the p-value all depend on
# the prior, so report none of them. Report each group's numbers of cases and of units. If the units
# are independent, add the exact confidence limit from `scipy.stats.contingency.odds_ratio`, and say
# that it is not adjusted for the time.
#
# ## Does the exposure have any effect?
#
# The table has a p-value for each state and each coefficient. A *joint test* asks one question of
# them all: is every coefficient that involves the exposure zero, for every state? It must take in
# each term that holds the exposure, interactions and squares too, as
# [chapter 11](11_adjusted_effects.ipynb#An-interaction) explains. If `BY` is set, a second test
# takes the interaction alone, and so asks whether the odds ratios differ between the groups.

# %%
with run.step("tests"):
    run.tested = []
    questions = {"exposure_test": [EXPOSURE], "interaction_test": [EXPOSURE, BY]}
    for name, columns in questions.items():
        if terms := book.terms_with(run.fit, *columns):
            try:
                test = run.fit.wald_test(terms)
                run.tested.append(" + ".join(terms))
            except csps.DataError as error:  # There are too few clusters for so many coefficients.
                test = f"No test. {error}"
            run.keep(name, test)
            run.show(f"Tested: {' + '.join(terms)}\n{test}")

# %% [markdown]
# In the example, the test is of smoking's two coefficients, one for each state after the first.
#
# ## Does the model fit?
#
# The odds ratios are only as good as the formula. Figure 16.3 sets the observed proportions beside
# the fitted ones, by the exposure. About one interval in twenty will miss its line by chance, but
# several misses on one side point to a missing term. `gam` tests each covariate for a curved effect
# and for one that changes with time, and its warning names the term to add. It does not look for
# interactions between covariates. For any other column, call `run.fit.plot_fit(by="enamel")`.

# %% tags=["hide-input"]
with run.step("fit figure"):
    by = EXPOSURE if run.has_effects else None
    try:
        panels = run.fit.plot_fit(by=by)
    except csps.DataError:  # The exposure has more levels than one plot can tell apart.
        by = None
        panels = run.fit.plot_fit()
    groups = f"{TIME} and {by}" if by else TIME
    run.figure(
        "fit_figure",
        panels[0].figure,
        number="16.3",
        caption=f"The check of fit. Markers are the observed proportions in groups of {groups}, "
        "with 95% confidence intervals. Lines join the model's mean predictions for those groups.",
        alt="A panel for each state after the first. In the example, the lines of smokers and of "
        "non-smokers both rise with age, and pass close to their markers.",
    )

# %% [markdown]
# ## Adjusted curves and medians
#
# What would the curves be if everyone had been exposed, or no one, and all else stayed as it is?
# `standardise` gives every unit each level of the exposure in turn, and averages the predictions
# (Figure 16.4). It lets the exposure's effect change with time, so it assumes no constant odds ratio.
#
# If it warns that some values never occur at some times, the exposed may, for instance, all be older
# than the youngest of the unexposed. Set `TIMES` within the range that the warning gives, and do
# not report a median that lies outside that range.

# %%
with run.step("adjusted", "EXPOSURE", "LEVELS"):
    run.adjusted = None
    if run.has_effects and EXPOSURE:
        run.adjusted = run.fit.standardise(EXPOSURE, run.times, levels=LEVELS)

        by_state = {state: run.adjusted.probability(state) for state in run.sample.graph.states}
        run.keep("adjusted_curves", pd.concat(by_state, names=["state"]))

        by_state = {state: run.adjusted.quantile(state, q=QUANTILE) for state in run.later_states}
        medians = pd.concat(by_state, names=["state"])
        run.keep("adjusted_medians", medians)
        run.show(medians.round(1).to_string(na_rep=""))

# %% tags=["hide-input"]
with run.step("adjusted figure"):
    if run.adjusted:
        run.figure(
            "adjusted_figure",
            run.adjusted.plot()[0].figure,
            number="16.4",
            caption=f"The prevalence of each state at each level of {EXPOSURE}, standardised over "
            "any other covariates, with pointwise 95% confidence intervals.",
            alt="A panel for each state, with a curve for each level. In the example, smokers "
            "leave the healthy state sooner, and reach the severe one sooner.",
        )

# %% [markdown]
# In the example, smokers leave the healthy state 10.3 years sooner. The gap between two curves is
# a *risk difference*, which the saved table of adjusted curves has at every time. These differences
# are causal only if the covariates hold every common cause of the exposure and the disease.
#
# ## The effect within each group
#
# The curves above average over the whole sample, so they hide any difference between groups. If `BY`
# is set, this step gives the exposure's odds ratios, adjusted curves and medians for each group.
# (The dental study has no such groups, so it shows nothing here.) Each odds ratio is a contrast of
# the coefficients, from `t_test`. Each `difference` is from the reference level of the exposure *in
# the same group*. All groups are standardised to the other covariates of the whole sample, so that
# they can be compared with one another.

# %%
with run.step("groups", "BY", "LEVELS"):
    run.within = {}
    if BY:
        ratios = book.ratios_by_group(run.fit, EXPOSURE, run.adjusted.levels, BY)
        if len(ratios):
            run.keep("odds_ratios_by_group", ratios)
            run.show(ratios.round(3))

        curves, medians = [], []
        for group in book.groups_of(run.fit, BY):
            pairs = [(group, level) for level in run.adjusted.levels]
            within = run.fit.standardise([BY, EXPOSURE], run.times, levels=pairs)
            run.within[group] = within

            by_state = {state: within.probability(state) for state in run.sample.graph.states}
            curves.append(pd.concat(by_state, names=["state"]))
            by_state = {state: within.quantile(state, q=QUANTILE) for state in run.later_states}
            medians.append(pd.concat(by_state, names=["state"]))

        run.keep("adjusted_curves_by_group", pd.concat(curves))
        run.keep("adjusted_medians_by_group", pd.concat(medians))
        run.show(pd.concat(medians).round(1).to_string(na_rep=""))

# %% tags=["hide-input"]
with run.step("groups figures"):
    for k, (group, within) in enumerate(run.within.items(), start=1):
        run.figure(
            f"adjusted_figure_group_{k}",
            within.plot()[0].figure,
            caption=f"The prevalence of each state at each level of {EXPOSURE}, where {BY} is "
            f"{group}, standardised over any other covariates of the whole sample, with pointwise "
            "95% confidence intervals.",
            alt="A panel for each state, with a curve for each level of the exposure in one group.",
        )

# %% [markdown]
# ## The methods paragraph
#
# Each result describes how it was computed, through its `methods()`. The saved text has a paragraph
# on the preparation of the data, and one each for the curves, the odds ratios, the tests, the
# adjusted curves and any groups. They have much in common, so the page shows only that of the odds
# ratios, or else that of the curves.
#
# Add what only you know: how the units were chosen, why the state did not prompt the
# inspection, and what you did about any warning. The [references](notation.md#References) have the
# sources.

# %% tags=["hide-input"]
with run.step("methods"):
    arrows = ", ".join(f"{source} to {to}" for source, to in run.sample.graph.transitions)
    prepared = [f"The transitions were: {arrows}."]
    if left_out := len(run.whole) - len(run.frame):
        prepared.append(f"Of the file's {len(run.whole):,} rows, {left_out:,} were left out.")
    prepared += [f"The stage {old} was counted as {new}." for old, new in MERGE.items()]
    if COMPLETED_YEARS:
        prepared.append(f"We added half a year to {TIME}, which was recorded in completed years.")
    prepared.append(f"We report the time by which {100 * QUANTILE:g}% had reached each state.")

    paragraphs = {"Data": " ".join(prepared), "Curves": run.curves.methods()}
    if run.has_effects:
        paragraphs["Odds ratios"] = run.fit.methods()
    if run.tested:
        tested = ", and of ".join(run.tested)
        paragraphs["Tests"] = f"We made a joint Wald test, over the states, of {tested}."
    if run.adjusted:
        paragraphs["Adjusted curves"] = run.adjusted.methods()
    if run.within:
        one_group, *_ = run.within.values()  # All rest on the same model.
        compared = f"Levels of {EXPOSURE} were compared within each group of {BY}."
        paragraphs["Groups"] = f"{compared} {one_group.methods()}"

    run.keep("methods", "\n\n".join(f"{title}. {text}" for title, text in paragraphs.items()))
    run.show(textwrap.fill(paragraphs.get("Odds ratios", paragraphs["Curves"]), 96))

# %% [markdown]
# ## The files
#
# Each run saves into a new folder under `RESULTS`, so nothing is replaced, deleted or mixed with an
# earlier run. Tables go to CSV with every digit and to LaTeX rounded, and figures to PNG and PDF,
# with their captions beside them. The folder also records every warning, the settings, and a
# checksum of the data file. To save a table, a test or a text of your own, add
# `run.keep("its_name", result)` to a step. The paths below start from this notebook's folder.

# %%
folder = run.save()

# %% [markdown]
# ## What to remember
#
# - For curves use the spline, and for effects `gam`.
# - Say whom the result describes: with cluster weights, a typical unit of a typical cluster.
# - Look at the check of fit before you read the odds ratios.
# - Read every warning, and report no result that warned until you know why it did.
# - Say why you believe that the state did not prompt the inspection, since no output can show it.
#
# ## Exercises
#
# 1. Estimate the medians with `weights="none"`. Whom do they describe now?
# 2. Your journal wants hazard ratios. Which link gives them?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# They describe the typical unit, so large clusters count for more. In the example those are the
# healthy ones, so the medians come later.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
per_unit = csps.occupation(run.sample, run.times, method="spline", weights="none")
by_state = {state: per_unit.quantile(state, q=QUANTILE) for state in run.later_states}
run.show(pd.concat(by_state, names=["state"]).round(1))

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# The complementary log-log link gives them. It takes the hazards of reaching a state to be
# proportional, in place of the odds. In the example, smoking multiplies the hazard of leaving the
# healthy state by 1.7. Where states compete, the ratios are of subdistribution hazards.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
hazards = csps.gam(run.sample, COVARIATES, weights=run.fit.weights, link="cloglog", group=GROUP)
run.show(hazards.summary(ratios=True).round(3))

# %% [markdown]
# ## Further reading
#
# - [Jewell and van der Laan (2003)](notation.md#Jewell-2003) review current status data, and are a
#   source to cite for the design.
# - [Williamson, Datta and Satten (2003)](notation.md#Williamson-2003) is the source for weighting by
#   the inverse of a cluster's size, when that size is informative.
# - [Harrell (2015)](notation.md#Harrell-2015) is a textbook on choosing the terms of a regression
#   and on checking its fit.
