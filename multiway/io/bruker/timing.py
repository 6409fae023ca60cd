"""The timing of a diffusion sequence: from its pulse program, or else from its name."""

import math
import re
from dataclasses import dataclass

import numpy as np

from multiway.io.bruker.program import PulseProgram
from multiway.physics.gradients import Timing

_GRADIENT = re.compile(r"(?P<length>[\w.*]+):gp(?P<channel>\d+)(?P<factors>\S*)")


@dataclass(frozen=True)
class Lobe:
    """A gradient pulse whose strength steps through the list."""

    line: int
    length: float
    strength: float
    channel: int


def lobes_of(program: PulseProgram) -> list[Lobe]:
    """Return the encoding gradient pulses of one scan."""
    ramps = {name: 1.0 for name in program.lists("gradient") if not name.startswith("EA")}
    lobes = []
    for k, line in enumerate(program.scan):
        match = _GRADIENT.match(re.sub(r"\s*\*\s*", "*", line.text))
        if match and ramps.keys() & set(re.findall(r"\w+", match["factors"])):
            strength = program.value("1" + match["factors"], **ramps)
            lobes.append(Lobe(k, program.value(match["length"]), strength, int(match["channel"])))
    return lobes


def diffusion_timing(program: PulseProgram) -> tuple[Timing, list[str]]:
    """Return the timing, as far as it can be known, and what had to be assumed."""
    if (timing := _from_program(program)) is not None:
        return timing, []
    return _from_name(program)


def encoded_channel(program: PulseProgram) -> int:
    """Return the channel whose spins the gradients act on: 2 in a DOSY-INEPT, where 13C is observed."""
    lobes = lobes_of(program)
    between = program.scan[lobes[0].line : lobes[-1].line] if lobes else []
    channels = {one for line in between if line.is_rf for one in re.findall(r":f(\d)", line.text) or ["1"]}
    return int(channels.pop()) if len(channels) == 1 else 1


def _from_program(program: PulseProgram) -> Timing | None:
    """Tell the kind of sequence from the number and spacing of its lobes, and measure it."""
    lobes, imbalance = lobes_of(program), 0.0
    if len(lobes) == 6 and lobes[0].strength * lobes[1].strength < 0:
        # Oneshot's two middle pulses act while the magnetisation is stored along z, and encode nothing.
        lobes = lobes[:2] + lobes[4:]
        imbalance = abs((lobes[0].strength + lobes[1].strength) / (lobes[0].strength - lobes[1].strength))
    if len(lobes) not in (2, 4, 8):
        return None
    onsets = np.array([program.duration(program.scan[lobes[0].line : lobe.line]) for lobe in lobes])
    length, pair = lobes[0].length, np.abs([lobe.strength for lobe in lobes]).reshape(-1, 2)
    alike = np.allclose([lobe.length for lobe in lobes], length) and np.allclose(pair.mean(axis=1), 1)
    if not (alike and length > 0 and (np.diff(onsets) > 0).all()):
        return None
    if len(lobes) == 2:
        return Timing(sequence="monopolar", delta=length, big_delta=onsets[1])
    first, second, third = np.diff(onsets)[:3]
    if len(lobes) == 4 and second < min(first, third):
        return Timing(sequence="double-ste", delta=length, big_delta=first + third)
    if second < max(first, third) or lobes[0].strength * lobes[1].strength > 0:
        return None
    return Timing(
        sequence="bipolar-double-ste" if len(lobes) == 8 else "oneshot" if imbalance else "bipolar",
        delta=2 * length,
        big_delta=float(np.sum(onsets[2::4] - onsets[::4])),
        gap=(first + third) / 2 - length,
        imbalance=imbalance,
    )


def _from_name(program: PulseProgram) -> tuple[Timing, list[str]]:
    name, value = program.name, program.value
    bipolar = "bp" in name
    if "oneshot" in name:
        sequence, bipolar = "oneshot", True
    elif "dste" in name:
        sequence = "bipolar-double-ste" if bipolar else "double-ste"
    elif re.search("ste|led|pgse", name):
        sequence = "bipolar" if bipolar else "monopolar"
    else:
        return Timing(), []
    delta, big_delta, gap = value("2*p30" if bipolar else "p30"), value("d20"), value("d16+2*p1")
    if not (delta > 0 and big_delta > 0 and math.isfinite(gap)):
        return Timing(sequence=sequence), []
    imbalance = value("cnst14") if 0 < value("cnst14") < 1 else 0.0
    assumption = (
        f"The timing could not be read from a pulse program, so {program.acqus.text('PULPROG')} was taken as "
        f"{sequence}, with δ = {'2 × ' * bipolar}p30 = {delta * 1e3:g} ms and Δ = d20 = {big_delta * 1e3:g} ms"
        f"{' over both halves' * ('dste' in name)}. An error here scales every D alike: "
        "correct it with --delta, --big-delta or --sequence."
    )
    return Timing(sequence=sequence, delta=delta, big_delta=big_delta, gap=gap, imbalance=imbalance), [
        assumption
    ]
