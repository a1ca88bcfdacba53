"""Spoken sentences, and how much a sound is like one of them."""

import io
import subprocess
import wave
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from amr import CLOCK_RATE, FRAME_SAMPLES
from waiting import PATIENCE

# 16 kHz, mono.
Sound = NDArray[np.int16]

FIRE = "Engine four, go to the north gate."
AMBULANCE = "We need an ambulance at the bridge."
REPORT = (
    "This is a long report from the harbour. All boats are back, the weather is calm, "
    "the lights on the pier are working, and the night shift has nothing else to tell you."
)

# The correlation that the right sentence must reach, and that anything else must stay below.
RIGHT = 0.85
WRONG = 0.6

WINDOW = 512
HOP = 80
# 125 Hz to 6 kHz: AMR-WB makes up most of what lies above.
BINS = slice(4, 192)


@cache
def spoken(sentence: str) -> Sound:
    """Its length is a multiple of six frames, so that it fills packets of one to three."""
    command = ["espeak-ng", "--stdout", sentence]
    output = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=PATIENCE).stdout
    with wave.open(io.BytesIO(output)) as file:
        rate = file.getframerate()
        samples = np.frombuffer(file.readframes(len(output)), "<i2")
    length = len(samples) * CLOCK_RATE // rate
    resampled = np.fft.irfft(np.fft.rfft(samples), length) * 0.7 * CLOCK_RATE / rate
    return np.pad(resampled, (0, -length % (6 * FRAME_SAMPLES))).astype(np.int16)


def noise(length: int) -> Sound:
    return np.random.default_rng(1).normal(0, 3000, length).astype(np.int16)


def spectrogram(sound: Sound) -> NDArray[np.float64]:
    """Log magnitudes by time and frequency, down to 50 dB below a loud vowel."""
    windows = sliding_window_view(sound, WINDOW)[::HOP] * np.hanning(WINDOW)
    return np.asarray(np.log(np.abs(np.fft.rfft(windows))[:, BINS] + 3000), np.float64)


def likeness(said: Sound, heard: Sound) -> float:
    """The correlation of the spectrograms, where in `heard` it is highest.

    Each frequency's mean is taken out, because all sentences of one voice have that in common.
    """
    wanted = spectrogram(said)
    wanted -= wanted.mean(axis=0)
    found = spectrogram(np.pad(heard, (0, max(0, len(said) - len(heard)) + WINDOW)))
    rows = len(wanted)
    size = len(found) + rows
    spectra = np.fft.rfft(found, size, axis=0) * np.fft.rfft(wanted, size, axis=0).conj()
    products = np.fft.irfft(spectra.sum(axis=1), size)[: len(found) - rows + 1]

    def sums(values: NDArray[np.float64]) -> NDArray[np.float64]:
        totals = np.pad(values, ((1, 0), (0, 0))).cumsum(axis=0)
        return np.asarray(totals[rows:] - totals[:-rows], np.float64)

    energies = (sums(found**2) - sums(found) ** 2 / rows).sum(axis=1)
    return float((products / np.sqrt(np.maximum(energies, 1) * (wanted**2).sum())).max())


def assert_says(heard: Sound, sentence: str) -> None:
    """The sound is like this sentence, and neither like another nor like noise."""
    right = likeness(spoken(sentence), heard)
    wrong = max(likeness(spoken(other), heard) for other in {FIRE, AMBULANCE} - {sentence})
    hiss = likeness(noise(len(spoken(sentence))), heard)
    figures = f"correlation: right {right:.2f}, wrong {wrong:.2f}, noise {hiss:.2f}"
    print(figures)
    assert right > RIGHT and max(wrong, hiss) < WRONG, figures
