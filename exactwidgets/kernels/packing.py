"""Where the matrices of one stage lie in a flat array: one C-ordered (n_c + 1, n_d + 1) matrix after another."""

import numpy as np

from ..support.arrays import Ints
from .lanes import padded

# A sweep takes so many rows of a matrix at each visit. Neighbouring rows share what they read, while it is at hand.
ROWS_A_VISIT = 4


def matrix_offsets(n: int, mirrored: bool, pad_rows: bool = False) -> Ints:
    """The start of each n_c's matrix, then the total length. If `mirrored`, only n_c <= n_d have one."""
    n_c = np.arange((n // 2 if mirrored else n) + 1)
    widths = padded(n - n_c + 1) if pad_rows else n - n_c + 1
    return np.concatenate([[0], np.cumsum((n_c + 1) * widths)])


def state_count(n: float, mirrored: bool = False) -> float:
    """About how many states a full stage of n participants stores."""
    return (n + 1) * (n + 2) * (n + 3) / (12 if mirrored else 6)
