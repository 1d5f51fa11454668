"""Sets of nearly orthogonal phase codes, one for each transmitter: those of Babur 2014, II."""

from functools import cache
from typing import Literal, get_args

import numpy as np

from hil.arrays import ComplexArray
from hil.errors import InputError, suggest

CodeFamily = Literal["ideal", "m-sequence", "quadratic-alltop", "cubic-alltop"]
_LONGEST = 4095


def codes(family: CodeFamily, count: int, length: int = 255) -> ComplexArray:
    """[code, chip], each of unit magnitude.

    `ideal` codes are exactly orthogonal at zero delay, which is all that the angle-angle cut sees.
    Alltop codes have their least cross-correlation at a prime length.

    >>> codes("cubic-alltop", count=8, length=251)
    """
    if family not in get_args(CodeFamily):
        raise InputError(f"There is no code family '{family}'. {suggest(family, get_args(CodeFamily))}")
    if not 1 <= count < length <= _LONGEST:
        raise InputError(f"{count} codes need a length above {count} and at most {_LONGEST}, not {length}.")
    if family == "m-sequence":
        return _m_sequences(count, length)
    chips, index = np.arange(length), np.arange(count)[:, None]
    turns = {
        "ideal": index * chips,
        "quadratic-alltop": (index + 1) * chips**2,
        "cubic-alltop": chips**3 + index * chips,
    }
    return np.asarray(np.exp(2j * np.pi * (turns[family] % length) / length))


@cache
def _decimations(length: int) -> list[int]:
    """One step for each distinct m-sequence: a step and its double give the same one."""
    bits = length.bit_length()
    steps = (step for step in range(1, length) if np.gcd(step, length) == 1)
    return [step for step in steps if step == min(step * 2**bit % length for bit in range(bits))]


def _m_sequences(count: int, length: int) -> ComplexArray:
    from scipy.signal import max_len_seq

    bits = length.bit_length()
    if length != 2**bits - 1:
        raise InputError(f"An m-sequence is 2^n - 1 chips long, such as {2**bits - 1}, not {length}.")
    steps = _decimations(length)
    if count > len(steps):
        raise InputError(
            f"There are {len(steps)} m-sequences of length {length}, not {count}. Use a longer code."
        )
    chips = 1.0 - 2.0 * max_len_seq(bits)[0]
    chosen: list[ComplexArray] = []
    for step in steps[:count]:
        sequence = chips[step * np.arange(length) % length]
        # Of its cyclic shifts, take that most nearly orthogonal to the codes so far.
        likeness = np.fft.ifft(
            np.fft.fft(sequence) * np.fft.fft(np.reshape(chosen, (-1, length))).conj()
        ).real
        chosen.append(np.roll(sequence, -int(np.sum(likeness.round() ** 2, axis=0).argmin())))
    return np.array(chosen, complex)
