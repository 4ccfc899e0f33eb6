"""Computes each model's predictions from its arrays with NumPy, and compares them with expected.json."""
import glob, json
import numpy as np

expected = json.load(open("expected.json"))
for path in sorted(glob.glob("*.npz")):
    name, model = path[:-4], np.load(path)
    family = json.loads(model["model.json"])["summary"]["family"]
    inputs = "flawed" if "fill_values" in model else "masked" if "mask" in model else "plain"
    x = np.load(f"x-{inputs}.npy")
    if "mask" in model:
        x = np.where(model["mask"] != 0, x, 0)
    if "fill_values" in model:
        x = np.where(np.isnan(x), model["fill_values"], x)
    if "lower_fence" in model:
        lower, upper = model["lower_fence"], model["upper_fence"]
        clipped = x.clip(lower, upper)
        is_fault = abs(x - clipped) > upper - lower
        if inputs == "flawed":
            assert (x != clipped)[1:5, 3, 2].all() and is_fault[:, 3, 2].tolist() == [0, 0, 0, 1, 1, 0]
        x = np.where(is_fault, 0.2 * clipped + 0.8 * (lower + upper) / 2, clipped)
    if "per-sample" in name:
        x = (x - x.mean((1, 2), keepdims=True)) / x.std((1, 2), keepdims=True)
    eta = np.einsum("nij,...ij->n...", x, model["coefficients"]) + model["intercept"]
    if model["covariate_coefficients"].size:
        eta += np.load("new-covariates.npy") @ model["covariate_coefficients"].T
    if family == "gaussian":
        mean = eta
    elif family == "binomial":
        mean = 1 / (1 + np.exp(-eta))
    elif family == "multinomial":
        mean = np.exp(eta) / np.exp(eta).sum(1, keepdims=True)
    else:
        mean = np.exp(eta)
    np.testing.assert_allclose(mean.ravel(), expected[name], rtol=1e-10, err_msg=name)
    print(name, "agrees")
