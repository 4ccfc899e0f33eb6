"""Writes expected-numpy.json: decompositions by NumPy, metrics by scikit-learn, and spike-and-slab posteriors by
enumeration and quadrature. Run it in this folder, after expected.R."""
import itertools
import json

import numpy as np
from sklearn import metrics

r = {name: np.array(values) for name, values in json.load(open("expected-r.json")).items()}
x = r["x"].reshape(-1, 6)
out = {}


def unfold(tensor, mode):
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


def product(tensor, matrix, mode):
    return np.moveaxis(np.tensordot(matrix, tensor, (1, mode)), 0, mode)


def project(tensor, factors, skip=-1):
    for mode, factor in enumerate(factors):
        tensor = tensor if mode == skip else product(tensor, factor.T, mode)
    return tensor


tensor = x.ravel()[:60].reshape(3, 4, 5)
out["unfold 1"] = unfold(tensor, 1)
out["product 1"] = product(tensor, x.ravel()[60:68].reshape(2, 4), 1)
factors = [np.linalg.svd(unfold(tensor, mode))[0][:, :2] for mode in range(3)]
out["hosvd core"] = abs(project(tensor, factors))
for _, mode in itertools.product(range(500), range(3)):
    factors[mode] = np.linalg.svd(unfold(project(tensor, factors, mode), mode))[0][:, :2]
out["hooi norm"] = [np.linalg.norm(project(tensor, factors))]

y, w, eta = r["y binomial"], r["w"], x[:, 0].round(1)
out["metrics"] = [1 - metrics.accuracy_score(y, eta > 0, sample_weight=w),
                  2 * metrics.log_loss(y, 1 / (1 + np.exp(-eta)), sample_weight=w),
                  metrics.roc_auc_score(y, eta, sample_weight=w)]


def posterior(models):
    """Inclusion probabilities, then the posterior mean, from (indicators, log evidence, mean) of each model."""
    weights = np.exp(np.array([model[1] for model in models]) - max(model[1] for model in models))
    return np.concatenate([weights @ np.array([model[part] for model in models]) for part in (0, 2)]) / weights.sum()


# No intercept, an expected size of 2 among 6, and a prior weight of 0.5. The variance integrates out in closed form.
y, n, models = r["y gaussian"], len(x), []
for used in map(np.array, itertools.product([False, True], repeat=6)):
    prior = np.diag(0.5 * (x[:, used] ** 2).mean(0))
    precision = x[:, used].T @ x[:, used] + prior
    mean = np.zeros(6)
    mean[used] = np.linalg.solve(precision, x[:, used].T @ y)
    squares = 0.01 * y.var() / 2 + y @ y - mean @ x.T @ y
    models.append((used, used.sum() * np.log(2 / 4) + (np.linalg.slogdet(prior)[1] - np.linalg.slogdet(precision)[1]) / 2
                   - (n + 0.01) / 2 * np.log(squares), mean))
out["spike-slab gaussian"] = posterior(models)

# The first 20 samples and 2 entries, with an expected size of 1, on a grid.
grid, step = np.linspace(-6, 6, 601, retstep=True)
for family, curvature, cumulant in (("binomial", 0.25, lambda e: np.logaddexp(0, e)), ("poisson", 1, np.exp)):
    small, y, models = x[:20, :2], r["y " + family][:20], []
    precision = 0.5 * curvature * (small ** 2).mean(0)
    for used in map(np.array, itertools.product([False, True], repeat=2)):
        points = np.array(list(itertools.product(*[grid if flag else [0] for flag in used])))
        eta = points @ small.T
        density = np.exp((y * eta - cumulant(eta)).sum(1) - (points ** 2) @ precision / 2) * np.prod(step * np.sqrt(precision[used] / 2 / np.pi))
        models.append((used, np.log(density.sum()), density @ points / density.sum()))
    out["spike-slab " + family] = posterior(models)

with open("expected-numpy.json", "w") as file:
    file.write("{\n" + ",\n".join(f'"{name}": {np.ravel(values).tolist()}' for name, values in out.items()) + "\n}\n")
