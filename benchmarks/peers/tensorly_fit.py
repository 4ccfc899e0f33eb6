"""Times TensorLy's shortest fit that comes within 5% of a given error.
Arguments: X, y and the true B as .npy files, cp or tucker, the rank, the error. Prints seconds, error and sweeps."""
import sys
import time

import numpy as np
from tensorly.regression import CPRegressor, TuckerRegressor

x, y, truth = (np.load(path) for path in sys.argv[1:4])
rank, target = int(sys.argv[5]), float(sys.argv[6])
for sweeps in (3, 5, 7, 10, 14, 20, 30):
    options = dict(n_iter_max=sweeps, random_state=0, verbose=0)
    model = CPRegressor(rank, **options) if sys.argv[4] == "cp" else TuckerRegressor([rank] * truth.ndim, **options)
    start = time.perf_counter()
    model.fit(x, y)
    seconds = time.perf_counter() - start
    error = np.linalg.norm(model.weight_tensor_ - truth) / np.linalg.norm(truth)
    if error <= 1.05 * target:
        break
print(seconds, error, sweeps)
