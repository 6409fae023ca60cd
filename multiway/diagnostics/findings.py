"""Reasons to doubt a result, in plain words, each with what to do next."""

import re
from collections.abc import Iterator

from multiway.diagnostics import fit_checks, law_checks, resolution_checks
from multiway.diagnostics.assessment import Assessment
from multiway.diagnostics.naming import Names


def findings(assessment: Assessment, step_names: list[list[str]], counted: bool) -> list[str]:
    """Return the warnings, first on what was found and then on the fit. `counted`: the data gave the count."""
    lines = dict.fromkeys(_all(assessment, Names(assessment, step_names), counted))
    return [re.sub(r"(\d)%", r"\1 %", line) for line in lines]


def _all(assessment: Assessment, names: Names, counted: bool) -> Iterator[str]:
    yield from resolution_checks.surplus_components(assessment, names)
    yield from resolution_checks.unresolved_components(assessment, names)
    yield from resolution_checks.single_peaks(assessment, names)
    yield from resolution_checks.negative_amounts(assessment, names)
    yield from resolution_checks.ambiguous_components(assessment, names)
    yield from assessment.factors.warnings
    if counted:
        yield from resolution_checks.hidden_neighbours(assessment)
    yield from law_checks.poor_sampling(assessment, names)
    yield from law_checks.relaxation_groups(assessment)
    yield from fit_checks.no_convergence(assessment)
    bad = list(fit_checks.bad_spectra(assessment, names))
    causes = [*law_checks.varying_t1(assessment, names), *fit_checks.moving_peaks(assessment)]
    yield from bad + causes
    if not causes and assessment.factors.model is None:
        yield from law_checks.bent_profiles(assessment, names)
    yield from fit_checks.structured_residual(assessment, names)
