"""Writes the ones and eights of the UCI optical digits, as scikit-learn ships them."""
from pathlib import Path

import numpy as np
from sklearn.datasets import load_digits

digits = load_digits()
kept = np.isin(digits.target, (1, 8))
here = Path(__file__).parent
np.save(here / "digits_x.npy", digits.images[kept].astype(np.uint8))
np.save(here / "digits_y.npy", (digits.target[kept] == 8).astype(np.uint8))
