"""Which experiments are stored in ``data/simulations``? Each is a list of scenarios."""

from collections.abc import Callable
from dataclasses import replace

from csps.curves.methods import METHODS
from csps.gee.correlation import CORRELATIONS
from csps.study import (
    adjusted_accuracy,
    analyses,
    curve_accuracy,
    effect_methods,
    error_rates,
    formula_accuracy,
    other_targets,
    selection_bias,
)
from csps.study.cross_validated_kernel import kernel_curves
from csps.study.designs import Design, Informative, InformativeGroups, NonInformative
from csps.study.exposures import Confounded, Exposure, FewExposed
from csps.study.interval_parts import interval_parts
from csps.study.onsets import SHAPES, Onset
from csps.study.random_formulas import RandomFormulas
from csps.study.random_studies import RandomStudies
from csps.study.runner import Row, Scenario
from csps.study.varied_formulas import RIGHT, WRONG, VariedFormulas

# No chapter shows these experiments, but programs may name them. The tests recheck them.
UNSHOWN = ("groups_rearranged", "adjusted")

CLUSTERS = (30, 200)
DELTAS = (0.0, 0.25, 0.5, 0.75)
UNRELATED = NonInformative(nu_sd=0.0, mean_size=3.0)  # Units that share nothing but a label.
SURVEYED = NonInformative(60, mean_size=50.0)
EVERY_METHOD = {"methods": tuple(METHODS)}
NAMED_SHAPES = [*(Onset(shape) for shape in SHAPES), Onset("puberty", survey=True)]
SMOOTH_SHAPES = list(SHAPES)[:9]
EFFECTS = [
    Exposure("gentle", "faster"),
    Exposure("adults", "odds"),
    Exposure("puberty", "faster"),
    Exposure("children", "faster"),
    Exposure("serosurvey", "hazard"),
    Exposure("fish", "odds"),
    Exposure("plateau", "fewer"),
    Exposure("puberty", "fewer"),
    Exposure("rare", "hazard"),
]


def _steps(delta: float) -> int:
    """The full grid where Tables A.1–A.2 print estimates; the coarse one for power alone."""
    return analyses.FULL_GRID if delta == 0.25 else analyses.COARSE_GRID


def _settings(
    analysis: Callable[..., list[Row]], replicates: int, **settings: Design
) -> list[Scenario]:
    """A scenario for each named setting of `csps.study.observation_schemes`."""
    return [
        Scenario(design, analysis, {"setting": name.replace("_", " ")}, replicates)
        for name, design in settings.items()
    ]


def _routes(analysis: Callable[..., list[Row]], replicates: int) -> list[Scenario]:
    return _settings(
        analysis,
        replicates,
        informative_sizes=Informative(),
        shared_times=Informative(shared_time=True),
        whole_years=Informative(),
        dependent_times=NonInformative(delta1=0.4, time_shift=1.0, mean_size=10.0),
        few_clusters=Informative(30),
    )


def _visits(analysis: Callable[..., list[Row]], replicates: int) -> list[Scenario]:
    clustered = _settings(
        analysis,
        replicates,
        one_visit=Informative(),
        three_visits=Informative(),
        visits_stop=Informative(),
        visits_around_onset=Informative(),
    )
    return clustered + _settings(analysis, replicates, one_visit=UNRELATED, three_visits=UNRELATED)


def _tests(analysis: Callable[..., list[Row]], null: int, power: int = 0) -> list[Scenario]:
    """Studies in which the exposed are seen later: so many without an effect, and so many with."""
    designs = [Onset(shape, m) for m in CLUSTERS for shape in SMOOTH_SHAPES]
    designs.append(Onset("adults", 600, survey=True))
    return [
        Scenario(replace(design, older=0.5, effect=effect), analysis, replicates=replicates)
        for effect, replicates in ((0.0, null), (1.0, power))
        for design in designs
        if replicates
    ]


EXPERIMENTS: dict[str, list[Scenario]] = {
    # Tables 1 and 2, and the error in the paper's stand-in for the truth.
    "conditional": [
        Scenario(design(m), analyses.conditional)
        for design in (Informative, NonInformative)
        for m in CLUSTERS
    ],
    "simulated_target": [
        Scenario(design(1000), analyses.simulated_target, replicates=100)
        for design in (Informative, NonInformative)
    ],
    # Tables 3, 4, A.1 and A.2.
    "clusters": [
        Scenario(
            design(m, delta),
            analyses.effects,
            {"models": ("GEE", "CWGEE"), "correlations": CORRELATIONS, "steps": _steps(delta)},
        )
        for design in (Informative, NonInformative)
        for m in CLUSTERS
        for delta in DELTAS
    ],
    # Table B.1.
    "time_points": [
        Scenario(
            Informative(m),
            analyses.effects,
            {"correlations": CORRELATIONS, "states": ("Healthy",), "points": (5, 7, 10, 15, 20)}
            | {"steps": analyses.FULL_GRID},
        )
        for m in CLUSTERS
    ],
    # Tables C.1 and C.2, whose large samples all get the coarse grid.
    "groups": [
        Scenario(
            InformativeGroups(m, delta),
            analyses.effects,
            {"models": tuple(analyses.MODELS), "correlations": CORRELATIONS},
        )
        for m in CLUSTERS
        for delta in DELTAS
    ],
    # The same, with group sizes that chapter 8 fits to part of Table C.2. They are not the paper's.
    "groups_fitted": [
        Scenario(
            InformativeGroups(m, delta, base=(2.28, 0.65), on_nu=(1.2, 0.58)),
            analyses.effects,
            {"models": tuple(analyses.MODELS), "correlations": CORRELATIONS},
        )
        for m in CLUSTERS
        for delta in DELTAS
    ],
    # The printed size parameters in another order.
    "groups_rearranged": [
        Scenario(
            InformativeGroups(base=(3.2, 2.5), on_nu=(1.5, 0.8)),
            analyses.effects,
            {"models": tuple(analyses.MODELS)},
            replicates=200,
        )
    ],
    # The rest is ours.
    "grid": [Scenario(Informative(m), analyses.grid_effect, replicates=100) for m in CLUSTERS],
    "estimators": [
        Scenario(design, analyses.effects, {**EVERY_METHOD, "variances": ("sandwich", "cr3")})
        for design in (
            Informative(30, 0.0),
            NonInformative(30, 0.0),
            Informative(200, 0.25),
        )
    ],
    "shared_times": [Scenario(Informative(shared_time=True), analyses.effects, EVERY_METHOD)],
    "bootstrap": [
        Scenario(Informative(shared_time=shared), effect_methods.bootstrap, {"resamples": 100}, 200)
        for shared in (False, True)
    ],
    "inspection": [
        Scenario(
            NonInformative(delta1=0.4, time_shift=shift, mean_size=10.0),
            selection_bias.inspection,
            replicates=500,
        )
        for shift in (0.0, 1.0)
    ],
    "resampling": [
        Scenario(Informative(m), effect_methods.resampling, {"resamples": 100}, 150)
        for m in CLUSTERS
    ],
    "targets": [
        Scenario(design, other_targets.targets, replicates=500)
        for design in (Informative(), NonInformative(mean_size=10.0))
    ],
    "bands": [Scenario(Informative(), curve_accuracy.bands, {"resamples": 100}, 300)],
    "cluster_size": [
        Scenario(design, error_rates.cluster_size)
        for m in CLUSTERS
        for design in (
            *(Informative(m, base=2.0, on_nu=slope, on_z1=0.0) for slope in (0.0, 0.25, 0.5, 1.0)),
            # Small clusters are inspected later, but are no sicker at equal times.
            Informative(m, 0.0, time_shift=1.0, base=2.0, on_nu=0.0),
        )
    ],
    "routes": _routes(effect_methods.routes, 500),
    "gam_routes": _routes(effect_methods.gam_routes, 200),
    "smoothing": _settings(
        curve_accuracy.smoothing,
        500,
        exact_times=NonInformative(),
        whole_years=NonInformative(),
        sharp_bends=NonInformative(sigma=0.1, nu_sd=0.1),
    ),
    "alarms": [
        Scenario(design, error_rates.alarms, replicates=100)
        for design in (NonInformative(), NonInformative(30), Informative())
    ],
    "limits": [
        scenario
        for m in CLUSTERS
        for scenario in _settings(
            curve_accuracy.limits,
            100,
            informative_sizes=Informative(m),
            uninformative_sizes=NonInformative(m),
            shared_times=Informative(m, shared_time=True),
            whole_years=Informative(m),
            rare_state=Informative(m),
            sharp_bends=Informative(m, sigma=0.1, nu_sd=0.1),
            branching=Informative(m),
            uneven_times=Informative(m),
        )
    ],
    "small_later": _settings(selection_bias.shapes, 500, small_later=Informative()),
    "prompted": [
        scenario
        for design in (NonInformative(100, mean_size=100.0), Informative())
        for scenario in _settings(
            selection_bias.shapes, 300, prompted=design, prompted_if_exposed=design
        )
    ],
    "survey": _settings(selection_bias.shapes, 1000, survey=SURVEYED),
    "gam_survey": _settings(selection_bias.gam_shapes, 300, survey=SURVEYED),
    "visits": _visits(selection_bias.shapes, 500),
    "gam_visits": _visits(selection_bias.gam_shapes, 200),
    "difference": [
        Scenario(Informative(delta1=d), error_rates.difference, {}, 300) for d in DELTAS[:2]
    ],
    "adjusted": [
        Scenario(Confounded(m, survey), adjusted_accuracy.adjusted)
        for m, survey in ((200, False), (600, True))
    ],
    # Appendix B. Scenarios with one design analyse the same samples, so rivals meet on those.
    "random_curves": [
        Scenario(RandomStudies(kind), curve_accuracy.random_curves, {}, replicates, first_seed=0)
        for kind, replicates in (("two states", 2000), ("tree", 300))
    ],
    "interval_parts": [Scenario(RandomStudies(), interval_parts, replicates=1000, first_seed=0)],
    "curves": [
        Scenario(replace(design, clusters=m), curve_accuracy.curves, replicates=replicates)
        for m, replicates in ((30, 100), (200, 100), (3000, 50))
        for design in NAMED_SHAPES
    ],
    "kernel_curves": [
        Scenario(RandomStudies(), kernel_curves, replicates=2000, first_seed=0),
        *(Scenario(Onset(shape), kernel_curves, replicates=100) for shape in SHAPES),
    ],
    "gam_rejections": [
        *_tests(error_rates.gam_rejections, null=200, power=40),
        *(
            Scenario(
                Exposure(shape, clusters=30, villages=True), error_rates.gam_rejections, {}, 100
            )
            for shape in SMOOTH_SHAPES
        ),
    ],
    "equal_curves": _tests(error_rates.equal_curves, null=100, power=20),
    "rejections": _tests(error_rates.rejections, null=500, power=100),
    "rival_warnings": _tests(error_rates.rival_warnings, null=20),
    "adjusted_differences": [
        Scenario(
            replace(design, clusters=m), adjusted_accuracy.adjusted_differences, {}, replicates
        )
        for m, replicates in ((200, 100), (2000, 50))
        for design in EFFECTS
    ],
    "direct_differences": [
        Scenario(design, adjusted_accuracy.direct_differences, replicates=100) for design in EFFECTS
    ],
    "random_adjusted": [
        Scenario(
            RandomStudies("covariates"), adjusted_accuracy.random_adjusted, {}, 200, first_seed=0
        )
    ],
    "random_formulas": [
        Scenario(RandomFormulas(), formula_accuracy.random_formulas, {}, 1000, first_seed=0)
    ],
    "varied_formulas": [
        Scenario(VariedFormulas(name), formula_accuracy.varied_formulas, {}, 200, first_seed=0)
        for name in RIGHT
    ],
    "wrong_formulas": [
        Scenario(VariedFormulas(name), formula_accuracy.wrong_formulas, {}, 200, first_seed=0)
        for name in WRONG
    ],
    "few_exposed": [
        Scenario(FewExposed(exposed, survey, effect), error_rates.few_exposed, {}, replicates)
        for effect, replicates in ((0.0, 200), (1.0, 50))
        for survey in (False, True)
        for exposed in (2, 3, 5, 8, 15)
    ],
}
