"""Every stored experiment, as a list of scenarios."""

from csps.correlation import CORRELATIONS
from csps.methods import METHODS
from csps.study import analyses, beyond
from csps.study.designs import Informative, InformativeGroups, NonInformative
from csps.study.runner import Scenario

CLUSTERS = (30, 200)
DELTAS = (0.0, 0.25, 0.5, 0.75)
EVERY_METHOD = {"methods": tuple(METHODS)}


def _steps(delta: float) -> int:
    """The full grid where Tables A.1–A.2 print estimates; the coarse one for power alone."""
    return analyses.FULL_GRID if delta == 0.25 else analyses.COARSE_GRID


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
    # The printed size parameters in another order: a guess at why those tables differ.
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
        Scenario(Informative(shared_time=shared), beyond.bootstrap, {"resamples": 100}, 200)
        for shared in (False, True)
    ],
    "inspection": [
        Scenario(
            NonInformative(delta1=0.4, time_shift=shift, mean_size=10.0),
            beyond.inspection,
            replicates=500,
        )
        for shift in (0.0, 1.0)
    ],
    "resampling": [
        Scenario(Informative(m), beyond.resampling, {"resamples": 100}, 150) for m in CLUSTERS
    ],
    "targets": [
        Scenario(design, beyond.targets, replicates=500)
        for design in (Informative(), NonInformative(mean_size=10.0))
    ],
    "bands": [Scenario(Informative(), beyond.bands, {"resamples": 100}, 300)],
    "cluster_size": [
        Scenario(design, beyond.cluster_size)
        for m in CLUSTERS
        for design in (
            *(Informative(m, base=2.0, on_nu=slope, on_z1=0.0) for slope in (0.0, 0.25, 0.5, 1.0)),
            # Small clusters are inspected later, but are no sicker at equal times.
            Informative(m, 0.0, time_shift=1.0, base=2.0, on_nu=0.0),
        )
    ],
}
