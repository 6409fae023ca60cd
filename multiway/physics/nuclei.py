"""The nuclei that NMR observes, and their magnetogyric ratios."""

import re

PROTON = 26.7522128e7

# In 1e7 rad/(s T), as tabulated by Harris et al., Pure Appl. Chem. 2001, 73, 1795.
_RATIOS = {
    "1H": 26.7522128,
    "2H": 4.10662791,
    "3H": 28.5349779,
    "3He": -20.3801587,
    "6Li": 3.9371709,
    "7Li": 10.3977013,
    "9Be": -3.759666,
    "10B": 2.8746786,
    "11B": 8.5847044,
    "13C": 6.728284,
    "14N": 1.9337792,
    "15N": -2.71261804,
    "17O": -3.62808,
    "19F": 25.18148,
    "23Na": 7.0808493,
    "25Mg": -1.63887,
    "27Al": 6.9762715,
    "29Si": -5.3190,
    "31P": 10.8394,
    "33S": 2.055685,
    "35Cl": 2.624198,
    "39K": 1.2500608,
    "43Ca": -1.803069,
    "51V": 7.0455117,
    "59Co": 6.332,
    "63Cu": 7.1117890,
    "67Zn": 1.676688,
    "71Ga": 8.181171,
    "77Se": 5.1253857,
    "79Br": 6.725616,
    "81Br": 7.249776,
    "87Rb": 8.786400,
    "113Cd": -5.9609155,
    "119Sn": -10.0317,
    "125Te": -8.5108404,
    "127I": 5.389573,
    "129Xe": -7.452103,
    "133Cs": 3.5332539,
    "195Pt": 5.8385,
    "199Hg": 4.8457913,
    "205Tl": 15.6921808,
    "207Pb": 5.58046,
}
_NAMES = {"proton": "1H", "deuterium": "2H", "h": "1H", "d": "2H"}
_ELEMENTS = {"carbon": "C", "nitrogen": "N", "fluorine": "F", "phosphorus": "P", "lithium": "Li",
             "sodium": "Na", "silicon": "Si", "boron": "B", "oxygen": "O"}  # fmt: skip


def nucleus_name(text: str) -> str | None:
    """Return a nucleus in the usual spelling, whichever a vendor chose; None if the text names none.

    Examples
    --------
    >>> [nucleus_name(text) for text in ("H1", "1-H", "^13C", "Na23", "Carbon13", "off")]
    ['1H', '1H', '13C', '23Na', '13C', None]
    """
    letters, mass = re.sub(r"[^a-z]", "", text.lower()), re.sub(r"\D", "", text)
    if not mass:
        return _NAMES.get(letters)
    symbol = _ELEMENTS.get(letters, letters.capitalize())
    return mass + symbol if len(symbol) in (1, 2) else None


def magnetogyric_ratio(nucleus: str) -> float | None:
    """Return γ in rad/(s T); None for a nucleus that is not tabulated."""
    ratio = _RATIOS.get(nucleus_name(nucleus) or "")
    return None if ratio is None else ratio * 1e7
