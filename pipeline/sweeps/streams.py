"""The uniform numbers of `numpy.random.default_rng((seed, sample))`, for use inside a kernel.

NumPy takes longer to set up one generator than a kernel takes to draw and pool 3,000 loads.
"""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tensorcore.batch import Ints
from tensorcore.jit import kernel

Floats = NDArray[np.float64]
Words = NDArray[np.uint32]
#: PCG64's state and increment, each as its high and its low half.
Stream = NDArray[np.uint64]

_u = np.uint64
_TIMES_HIGH, _TIMES_LOW = _u(0x2360ED051FC65DA4), _u(0x4385DF649FCCF645)
_HALF, _LOW_HALF = _u(32), _u(2**32 - 1)


def _scrambler(start: int, factor: int) -> Callable[[Words], Words]:
    """SeedSequence's hash, whose key changes with every use."""
    keys = itertools.pairwise(start * pow(factor, uses, 2**32) % 2**32 for uses in itertools.count())

    def scramble(words: Words) -> Words:
        before, after = map(np.uint32, next(keys))
        words = (words ^ before) * after
        return words ^ (words >> np.uint32(16))

    return scramble


def start_streams(seed: int, samples: Ints) -> Stream:
    """A row for each sample, of which there are fewer than 2**32."""
    shifts = range(0, max(seed.bit_length(), 1), 32)
    words = [np.full(len(samples), (seed >> shift) % 2**32, np.uint32) for shift in shifts]
    words.append(samples.astype(np.uint32))
    words += [np.zeros(len(samples), np.uint32)] * (4 - len(words))
    scramble = _scrambler(0x43B0D7E5, 0x931E8875)
    words[:4] = map(scramble, words[:4])
    for source, target in itertools.product(range(len(words)), range(4)):
        if source != target:
            mixed = words[target] * np.uint32(0xCA01F9DD) - scramble(words[source]) * np.uint32(0x4973F715)
            words[target] = mixed ^ (mixed >> 16)
    halves = np.array(list(map(_scrambler(0x8B51F9DD, 0x58F38DED), words[:4] * 2)), np.uint64)
    high, low, step_high, step_low = halves[::2] | halves[1::2] << _HALF
    step_high, step_low = step_high << 1 | step_low >> 63, step_low << 1 | 1
    low = low + step_low
    streams = np.column_stack((high + step_high + (low < step_low), low, step_high, step_low))
    _skip_first(streams, np.empty(1))
    return streams


@kernel
def draw_uniform(stream: Stream, out: Floats) -> None:
    """Fill `out` with the stream's next numbers."""
    high, low, step_high, step_low = stream[0], stream[1], stream[2], stream[3]
    for i in range(len(out)):
        # Times a constant, plus the increment, in 128 bits.
        upper, lower = low >> _HALF, low & _LOW_HALF
        first = upper * (_TIMES_LOW & _LOW_HALF) + (lower * (_TIMES_LOW & _LOW_HALF) >> _HALF)
        second = lower * (_TIMES_LOW >> _HALF) + (first & _LOW_HALF)
        spill = upper * (_TIMES_LOW >> _HALF) + (first >> _HALF) + (second >> _HALF)
        high = high * _TIMES_LOW + low * _TIMES_HIGH + spill + step_high
        low = low * _TIMES_LOW + step_low
        high += _u(low < step_low)
        folded, turn = high ^ low, high >> _u(58)
        bits = folded >> turn | folded << ((_u(64) - turn) & _u(63))
        out[i] = np.int64(bits >> _u(11)) * 2.0**-53
    stream[0], stream[1] = high, low


@kernel
def _skip_first(streams: Stream, unused: Floats) -> None:
    for stream in streams:
        draw_uniform(stream, unused)
