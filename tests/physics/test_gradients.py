"""b-values against a numerical integral of the gradient waveform."""

import numpy as np
import pytest

from multiway import DataError
from multiway.physics.gradients import HALF_SINE, RECTANGLE, SMOOTHED_SQUARE, Shape, Timing
from multiway.physics.nuclei import PROTON, magnetogyric_ratio, nucleus_name
from multiway.physics.units import quantity

TICK = 1e-6
RAMP = np.sin(np.linspace(0, np.pi / 2, 10)) ** 2
WAVEFORMS = {
    "rectangle": np.ones(100),
    "sine": np.sin(np.pi * (np.arange(100) + 0.5) / 100),
    "smoothed": np.concatenate([RAMP, np.ones(80), RAMP[::-1]]),
    "lopsided": np.linspace(1, 0.2, 100),
}


def integral_of_q_squared(lobes, waveform, length):
    """`lobes` are onsets, in ticks, with the sign and size that the spins feel."""
    gradient = np.zeros(max(lobes) + length)
    for onset, size in lobes.items():
        gradient[onset : onset + length] += size * np.repeat(waveform, length // 100)
    q = PROTON * (np.cumsum(gradient) - gradient / 2) * TICK
    assert abs(gradient.sum()) < 1e-6
    return np.sum(q**2) * TICK


def lobes_of(sequence, length, gap, big_delta, imbalance):
    double = sequence.endswith("double-ste")
    half = big_delta // (1 + double)
    pair = (
        {0: 1} if sequence in ("monopolar", "double-ste") else {0: 1 - imbalance, length + gap: 1 + imbalance}
    )
    lobes = pair | {onset + half: -size for onset, size in pair.items()}
    later = half + max(pair) + length + 500
    return lobes | {onset + later: -size for onset, size in lobes.items()} if double else lobes


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize("sequence", ["monopolar", "bipolar", "oneshot", "double-ste", "bipolar-double-ste"])
def test_b_is_the_integral_of_q_squared(sequence, waveform):
    random = np.random.default_rng(0)
    for _ in range(3):
        length, gap, big_delta = (
            100 * random.integers(10, 30),
            random.integers(100, 900),
            2 * random.integers(8000, 30000),
        )
        imbalance = random.uniform(0.1, 0.4) * (sequence == "oneshot")
        lobes = lobes_of(sequence, length, gap, big_delta, imbalance)
        shape = Shape.from_samples(WAVEFORMS[waveform])
        timing = Timing(
            sequence=sequence,
            delta=length * TICK * (1 if sequence in ("monopolar", "double-ste") else 2),
            big_delta=big_delta * TICK,
            gap=gap * TICK,
            imbalance=imbalance,
            shape=shape,
        )
        expected = integral_of_q_squared(lobes, WAVEFORMS[waveform], length)
        assert timing.b_values(shape.area, PROTON) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("shape", "name"), [(RECTANGLE, "rectangle"), (HALF_SINE, "sine"), (SMOOTHED_SQUARE, "smoothed")]
)
def test_named_shapes_match_their_waveforms(shape, name):
    sampled = Shape.from_samples(WAVEFORMS[name])
    assert (shape.area, shape.loss) == pytest.approx((sampled.area, sampled.loss), abs=3e-4)


def test_unknown_timing_is_asked_for():
    with pytest.raises(DataError, match="Give --big-delta, or --b"):
        Timing(sequence="monopolar", delta=0.002).diffusion_time()


def test_pulses_longer_than_the_diffusion_time_are_refused():
    with pytest.raises(DataError, match="with their units"):
        Timing(sequence="monopolar", delta=8, big_delta=0.1).diffusion_time()


@pytest.mark.parametrize(
    ("nucleus", "percent"),
    [
        ("2H", 15.3506),
        ("7Li", 38.8638),
        ("13C", 25.1450),
        ("15N", 10.1368),
        ("19F", 94.0940),
        ("23Na", 26.4519),
        ("31P", 40.4807),
    ],
)
def test_ratios_agree_with_the_resonance_frequencies_of_the_standards(nucleus, percent):
    assert abs(magnetogyric_ratio(nucleus)) / PROTON * 100 == pytest.approx(percent, rel=1.2e-3)


def test_unknown_nuclei_have_no_ratio():
    assert magnetogyric_ratio("off") is None
    assert nucleus_name("Fluorine19") == "19F"


@pytest.mark.parametrize(
    ("text", "dimension", "expected"),
    [
        ("500us", "time", 5e-4),
        ("459.422m", "time", 0.459422),
        ("1,5 µs", "time", 1.5e-6),
        ("2e2 mT/m", "gradient", 0.2),
        ("1000 s/mm²", "b", 1e9),
    ],
)
def test_quantities_are_converted(text, dimension, expected):
    assert quantity(text, dimension, "a test") == pytest.approx(expected)


@pytest.mark.parametrize("text", ["", "ms", "8 G/cm", "nan", "1e999", "1.2.3"])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(DataError, match="--delta"):
        quantity(text, "time", "--delta")
