"""Random numbers that depend on what they are for, and on nothing that happened before."""

import hashlib

import numpy as np


def generator(*purpose: object) -> np.random.Generator:
    digest = hashlib.blake2b(repr(purpose).encode(), digest_size=16).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))
