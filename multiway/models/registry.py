"""The methods by name. Each is imported on first use."""

from importlib import import_module
from typing import NamedTuple

from multiway.errors import DataError
from multiway.models.protocol import Method


class Entry(NamedTuple):
    """Where a method's class lives, and when to choose it."""

    module: str
    class_name: str
    advice: str

    @property
    def family(self) -> str:
        return self.module.split(".")[0]


# fmt: off
METHODS = {
    "auto": Entry("auto.method", "Auto", "The default, for any cube"),
    "parafac": Entry("tensor.parafac", "PARAFAC", "Three or more dimensions, all multilinear"),
    "parafac2": Entry("tensor.parafac2", "PARAFAC2", "Three dimensions, where one factor changes shape"),
    "tucker": Entry("tensor.tucker", "Tucker", "Exploring a cube that is not trilinear"),
    "score": Entry("decay.score", "SCORE", "Well separated rates on a well calibrated instrument"),
    "outscore": Entry("decay.outscore", "OUTSCORE", "Close rates, with spectra that overlap little"),
    "decra": Entry("decay.decra", "DECRA", "Pure exponentials at equal steps; no search"),
    "mcr-nlr": Entry("decay.mcr_nlr", "MCRNLR", "A decay law with non-negative spectra"),
    "nmf": Entry("nmf.nmf", "NMF", "Non-negative data; a baseline to compare with"),
    "nnsc": Entry("nmf.nnsc", "NNSC", "Noisy non-negative data with sparse spectra"),
    "hoyer": Entry("nmf.hoyer", "Hoyer", "Spectra whose sparseness is known"),
    "pals": Entry("nmf.pals", "PALS", "Clean mixtures; the quickest of the alternating rules"),
    "stals": Entry("nmf.stals", "STALS", "As pals, with the noise thresholded away"),
    "palm": Entry("nmf.palm", "PALM", "Sparse spectra or wavelets, with proven convergence"),
    "bc-vmfb": Entry("nmf.bc_vmfb", "BCVMFB", "As palm, in fewer iterations"),
    "nmu": Entry("nmf.nmu", "NMU", "Magnitude spectra, with fewer mixtures than compounds"),
    "mcr": Entry("nmf.mcr", "MCR", "Known spectra, closure or unimodal profiles"),
    "sca": Entry("sparse.sca", "SCA", "Fewer mixtures than compounds, each with pure points"),
    "sca-wavelet": Entry("sparse.sca_wavelet", "WaveletSCA", "Two 1D mixtures of three or more compounds"),
    "lpbss": Entry("geometric.lpbss", "LPBSS", "Low noise, and a pure peak for each compound"),
    "rbss": Entry("geometric.rbss", "RBSS", "One compound at a time; a broad one under narrow ones"),
    "simplisma": Entry("geometric.simplisma", "SIMPLISMA", "A pure point for each compound; quick"),
    "vca": Entry("geometric.vca", "VCA", "A pure point for each compound; a good start"),
    "fastica": Entry("ica.fastica", "FastICA", "Signed spectra that overlap little"),
    "efica": Entry("ica.efica", "EFICA", "As fastica, with less variance"),
    "jade": Entry("ica.jade", "JADE", "As fastica, with no random start"),
    "milca": Entry("ica.milca", "MILCA", "Spectra that are only nearly independent"),
    "snica": Entry("ica.snica", "SNICA", "Non-negative spectra that are only nearly independent"),
    "diffica": Entry("ica.diffica", "DiffICA", "DOSY whose decays are only roughly exponential"),
    "sobi": Entry("ica.sobi", "SOBI", "Spectra with no line in common"),
    "amuse": Entry("ica.amuse", "AMUSE", "As sobi, from one lag"),
    "damuse": Entry("ica.damuse", "DAMUSE", "Removing a water artefact"),
    "svd": Entry("subspace.svd", "SVD", "The rank and the best fit, not pure spectra"),
    "pca": Entry("subspace.pca", "PCA", "What varies between spectra, not pure spectra"),
    "sparse-pca": Entry("subspace.sparse_pca", "SparsePCA", "As pca, with few peaks in each component"),
    "incremental-pca": Entry("subspace.incremental_pca", "IncrementalPCA", "As pca, in batches"),
    "tga": Entry("subspace.tga", "TGA", "As pca, where some values are outliers"),
}
# fmt: on


def method_class(name: str) -> type[Method]:
    """Return the class of the method with this name."""
    if name not in METHODS:
        raise DataError(f"There is no method {name!r}. Choose one of: {', '.join(METHODS)}.")
    entry = METHODS[name]
    return getattr(import_module(f"multiway.models.{entry.module}"), entry.class_name)


def name_of(method: Method) -> str:
    """Return a method's registered name, or the name of its class if it is the user's own."""
    own = type(method).__name__
    return next((name for name, entry in METHODS.items() if entry.class_name == own), own)
