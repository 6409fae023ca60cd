from typing import NamedTuple

import pytest

import multiway as mw
from multiway.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder. A fault is raised, not worded."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MULTIWAY_DEBUG", "1")
    return lambda *arguments: Run(main(list(map(str, arguments))), *capsys.readouterr())


@pytest.fixture
def dosy(tmp_path):
    """A small DOSY of sucrose (D = 4e-10) and ethanol (1e-9), also saved as dosy.nc."""
    spectra = mw.simulate.pure_spectra(["sucrose", "ethanol"], shape=1024)
    cube = mw.simulate.mix(spectra, diffusion_coefficient=[4e-10, 1e-9]).cube
    cube.to_netcdf(tmp_path / "dosy.nc")
    return cube


@pytest.fixture
def samples(tmp_path):
    """Three mixtures of valine and caffeine in samples.nc, and the pure spectra in the folder pure."""
    spectra = mw.simulate.pure_spectra(["valine", "caffeine"], shape=1024)
    cube = mw.simulate.mix(spectra, concentrations=[[10, 2], [5, 4], [8, 6]], signal_to_noise=5000).cube
    cube.to_netcdf(tmp_path / "samples.nc")
    (tmp_path / "pure").mkdir()
    for one in spectra:
        one.reset_coords(drop=True).rename("intensity").to_netcdf(
            tmp_path / "pure" / f"{one.compound.item()}.nc"
        )
    return cube
