"""The whole-brain problem. `make DIR` writes it; `fit DIR` prints RidgeCV's seconds, reading included, and its test MSE."""
import os
import sys
import time

import numpy as np
from scipy.ndimage import gaussian_filter
from sklearn.linear_model import RidgeCV

SHAPE, SAMPLES = (91, 109, 91), 300


def ball(centre, radius):
    return sum((axis - middle) ** 2 for axis, middle in zip(np.indices(SHAPE), centre)) <= radius**2


def make():
    random = np.random.default_rng(1)
    mask = ball((45, 54, 45), 38.6)
    truth = 1.0 * ball((30, 40, 45), 8) - ball((58, 66, 38), 6) + ball((48, 50, 66), 5)
    scale = None
    for prefix in "", "test_":
        x = np.empty((SAMPLES, *SHAPE), np.float32)
        for sample in x:
            smooth = gaussian_filter(random.standard_normal(SHAPE, np.float32), 3)
            sample[:] = (smooth / smooth[mask].std() + 0.7 * random.standard_normal(SHAPE, np.float32)) * mask
        signal = x.reshape(SAMPLES, -1) @ truth.ravel().astype(np.float32)
        scale = scale or signal.std()
        np.save(prefix + "x.npy", x)
        np.save(prefix + "y.npy", signal / scale + 0.5 * random.standard_normal(SAMPLES))
    np.save("mask.npy", mask)


def fit():
    start = time.perf_counter()
    mask = np.load("mask.npy")
    model = RidgeCV(alphas=np.logspace(0, 8, 17)).fit(np.load("x.npy")[:, mask], np.load("y.npy"))
    seconds = time.perf_counter() - start
    print(seconds, np.mean((model.predict(np.load("test_x.npy")[:, mask]) - np.load("test_y.npy")) ** 2))


os.chdir(sys.argv[2])
{"make": make, "fit": fit}[sys.argv[1]]()
