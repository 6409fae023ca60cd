"""How close an answer is to a known truth.

Every function takes plain arrays, the truth first. Spectra are component × (f1 ×) f2, and mixing matrices
are spectrum × component. Components are matched for you, and their scale and sign do not count. Where there
is a value for each component, the values come in the order of the truth.
"""

from multiway.metrics.matching import correlation_matrix, match
from multiway.metrics.mixing import amari_index, choi_index, comon_index, concentration_error
from multiway.metrics.signals import negentropy, normalise, psnr, snr
from multiway.metrics.spectra import correlation, correlation_error, lack_of_fit, sdr, sir, source_error

__all__ = [
    "amari_index",
    "choi_index",
    "comon_index",
    "concentration_error",
    "correlation",
    "correlation_error",
    "correlation_matrix",
    "lack_of_fit",
    "match",
    "negentropy",
    "normalise",
    "psnr",
    "sdr",
    "sir",
    "snr",
    "source_error",
]
