"""Writes expected-priors.json: the ridge under each fixed prior, by dense solves with its Kronecker covariance. Run it in this folder."""
import json

import numpy as np

digits = np.load("../../../data/digits_x.npy").astype(float)
labels = np.load("../../../data/digits_y.npy").astype(float)
PENALTY = 0.5


def power(covariance, exponent, floor):
    values, vectors = np.linalg.eigh(covariance)
    values = (np.maximum(values, 0) / values.mean() + floor) ** exponent
    return vectors * (values / values.mean()) @ vectors.T


def smooth(size, parts, narrowest):
    at = np.arange(size)
    return np.exp(-((at[:, None] - at) ** 2) / (2 * max(size / parts, narrowest) ** 2))


def covariances(x, weights):
    centred = (x - np.average(x, 0, weights)) * np.sqrt(weights / weights.sum())[:, None, None]
    modes = np.einsum("nij,nkj->ik", centred, centred), np.einsum("nij,nik->jk", centred, centred)
    deviations = np.sqrt((centred**2).sum(0)).ravel()
    varying = np.sort(deviations[deviations > 1e-9])
    return {
        "plain": np.eye(deviations.size),
        "standardized": np.diag(np.maximum(deviations, varying[varying.size // 2] / 10) ** -2.0),
        "along-data": np.kron(*[power(mode, 0.5, 1e-3) for mode in modes]),
        "whitened": np.kron(*[power(mode, -0.5, 1e-2) for mode in modes]),
        "smooth": np.kron(*[smooth(size, 32, 0.7) for size in x.shape[1:]]),
        "very-smooth": np.kron(*[smooth(size, 12, 1.2) for size in x.shape[1:]]),
    }


expected = {}
for count, family in (40, "gaussian"), (178, "gaussian"), (178, "binomial"):
    # Each sample is two digits side by side.
    x, y, at = np.concatenate([digits[:count], digits[178 : 178 + count]], 2), labels[:count], np.arange(count)
    weights, fixed, offset, rows = 1.0 + at % 3, np.c_[np.ones(count), np.sin(at)], np.cos(at) / 4, x.reshape(count, -1)
    for name, covariance in covariances(x, weights).items():
        kernel, eta = rows @ covariance @ rows.T, np.zeros(count)
        for _ in range(30):
            mean = eta if family == "gaussian" else 1 / (1 + np.exp(-eta))
            working = weights * (1 if family == "gaussian" else mean * (1 - mean))
            system = np.block([[working[:, None] * kernel + PENALTY * weights.sum() * np.eye(count), working[:, None] * fixed], [fixed.T, np.zeros((2, 2))]])
            solution = np.linalg.solve(system, np.r_[working * (eta - offset) + weights * (y - mean), 0, 0])
            eta = kernel @ solution[:count] + fixed @ solution[count:] + offset
        coefficients = covariance @ rows.T @ solution[:count]
        expected[f"{name} {family} {count}"] = [round(value, 12) for value in [*coefficients[::5], *solution[count:]]]

with open("expected-priors.json", "w") as file:
    file.write("{\n" + ",\n".join(f"  {json.dumps(key)}: {json.dumps(values)}" for key, values in expected.items()) + "\n}\n")
