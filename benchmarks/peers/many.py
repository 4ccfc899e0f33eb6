"""Peers for many outcomes or classes of one X. Give `ridge`, `himalaya` or `logistic`, and a folder with x.npy, y.npy and test_x.npy.

It writes predictions.npy there, and prints the seconds of the fit alone. Each library takes X in its stored type, and converts it as it sees fit.
"""
import os
import sys
import time

import numpy as np
from sklearn.linear_model import LogisticRegressionCV, RidgeCV

os.chdir(sys.argv[2])
x, test = (array.reshape(len(array), -1) for array in (np.load("x.npy"), np.load("test_x.npy")))
y, alphas = np.load("y.npy"), np.logspace(-2, 6, 17)
if sys.argv[1] == "himalaya":
    from himalaya.kernel_ridge import KernelRidgeCV

    model = KernelRidgeCV(alphas=alphas, fit_intercept=True)
elif sys.argv[1] == "ridge":
    model = RidgeCV(alphas=alphas, alpha_per_target=True)
else:
    model = LogisticRegressionCV(scoring="neg_log_loss", max_iter=300)

start = time.perf_counter()
model.fit(x, y)
seconds = time.perf_counter() - start
np.save("predictions.npy", getattr(model, "predict_proba", model.predict)(test))
print(seconds)
