"""Slow, plain second opinions that share no code with the library."""

import numpy as np
from scipy import optimize, sparse
from scipy.spatial.distance import cdist


def rows(x):
    return np.asarray(x, float).reshape(len(x), -1)


def worst_law(sample, radius, places, values, metric="euclidean"):
    """The largest mean of `values` over laws on `places` in the ball, by a linear program."""
    n, cost = len(sample), cdist(rows(sample), rows(places), metric)
    result = optimize.linprog(
        -np.tile(values, n),
        A_ub=cost.reshape(1, -1) / radius,
        b_ub=[1],
        A_eq=sparse.kron(sparse.eye(n), np.ones((1, len(places)))),
        b_eq=np.full(n, 1 / n),
    )
    assert result.success
    return -result.fun, result.x.reshape(cost.shape).sum(axis=0)


def plain_cusum(scores, threshold):
    total, alarms = 0.0, []
    for t, score in enumerate(scores):
        total = max(total, 0) + score
        if total >= threshold:
            total = 0.0
            alarms.append(t)
    return alarms


def integer_arl(steps, probabilities, threshold):
    """The exact ARL of a CUSUM with whole-number steps."""
    moves = np.zeros((threshold, threshold))
    for state in range(threshold):
        for step, p in zip(steps, probabilities, strict=True):
            if state + step < threshold:
                moves[state, max(state + step, 0)] += p
    return np.linalg.solve(np.eye(threshold) - moves, np.ones(threshold))[0]


def mean_gap(detector, stream):
    """Observations per alarm, counted on a long stream."""
    return len(stream) / max(len(detector.detect(stream).alarms), 1)


def simulated_arl(llr, draw, threshold, runs):
    """The mean run length and its standard error. `draw(n)` gives n observations."""
    statistic, lengths, t = np.zeros(runs), [], 0
    while len(statistic):
        statistic, t = np.maximum(statistic, 0) + llr(draw(len(statistic))), t + 1
        lengths += [t] * np.count_nonzero(statistic >= threshold)
        statistic = statistic[statistic < threshold]
    return np.mean(lengths), np.std(lengths) / np.sqrt(runs)
