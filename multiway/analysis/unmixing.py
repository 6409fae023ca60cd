"""`unmix`: what is done once for every method."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from multiway.analysis.posing import pose
from multiway.models.protocol import Method
from multiway.models.registry import method_class, name_of
from multiway.models.suitability import require_suitable


def unmix(
    cube: xr.DataArray,
    n_components: int | None = None,
    *,
    method: str | Method = "auto",
    known_spectra: xr.DataArray | None = None,
    random_state: int = 0,
    progress: Callable[[float], None] | None = None,
) -> xr.Dataset:
    """Find each compound's spectrum and profiles."""
    solver = method_class(method)() if isinstance(method, str) else method
    posed = pose(cube, known_spectra=known_spectra, random_state=random_state, progress=progress)
    problem, layout = posed.problem, posed.layout
    require_suitable(solver, problem, n_components)
    factors = solver.fit(problem, n_components or solver.count(problem))
    top = factors.mixing[np.abs(factors.mixing).argmax(0), np.arange(factors.mixing.shape[1])]
    top = np.where(top == 0, 1, top)
    name = f"{problem.series[0].name}_profile" if len(problem.series) == 1 else "mixing"
    variables = {
        "spectra": layout.label(factors.spectra * top[:, None], "component", layout.modes[1]),
        name: layout.label(factors.mixing / top, layout.modes[0], "component"),
    }
    return xr.Dataset(variables, attrs={"method": name_of(solver)}).isel(posed.restore)
