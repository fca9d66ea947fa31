"""Randomized dynamic programming in every state, a whole matrix at a time, for trials too large for fractions."""

import numpy as np


def solved(n, p, prior, min_per_arm=0):
    """For each pair of arm sizes: those, and over (s_c, s_d) the arms' means, the arms' values and the state's."""
    (a_c, b_c), (a_d, b_d) = prior
    later = [np.zeros((n_c + 1, n - n_c + 1)) for n_c in range(n + 1)]
    for seen in range(n - 1, -1, -1):
        now = []
        for n_c in range(seen + 1):
            n_d = seen - n_c
            mean_c = (a_c + np.arange(n_c + 1)[:, None]) / (a_c + b_c + n_c)
            mean_d = (a_d + np.arange(n_d + 1)) / (a_d + b_d + n_d)
            q_c = mean_c * (1 + later[n_c + 1][1:]) + (1 - mean_c) * later[n_c + 1][:-1]
            q_d = mean_d * (1 + later[n_c][:, 1:]) + (1 - mean_d) * later[n_c][:, :-1]
            free = p * np.maximum(q_c, q_d) + (1 - p) * np.minimum(q_c, q_d)
            now.append(q_c if min_per_arm - n_c >= n - seen else q_d if min_per_arm - n_d >= n - seen else free)
            yield (n_c, n_d), (mean_c, mean_d), (q_c, q_d), now[-1]
        later = now
