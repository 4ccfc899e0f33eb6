"""Writes expected-npls.json: the predictions of TensorLy's CP_PLSR (0.8.2). Run it in this folder."""
import json

import numpy as np
from tensorly.regression.cp_plsr import CP_PLSR

random = np.random.default_rng(3)
x = random.normal(size=(36, 24)).round(3) + 1
y = x @ random.normal(size=(24, 3)) + random.normal(size=(36, 3))
y = y / y[:30].std(0)
out = {"npls x": x, "npls y": y}
for shape in (24,), (6, 4), (4, 3, 2):
    for responses in 1, 3:
        samples = x.reshape(36, *shape)
        # With one response, any tol above 0 stops after two sweeps, before the profiles of an order-3 sample have settled.
        model = CP_PLSR(3, tol=0, n_iter_max=2000).fit(samples[:30], y[:30, :responses])
        out[f"npls {len(shape)} {responses}"] = model.predict(samples[30:])
with open("expected-npls.json", "w") as file:
    file.write("{\n" + ",\n".join(f'"{name}": {json.dumps(values.ravel().round(12).tolist())}' for name, values in out.items()) + "\n}\n")
