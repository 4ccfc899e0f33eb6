"""Prints the least of three times that NumPy takes to read a .npy or .csv file."""
import sys
import timeit

import numpy as np

path = sys.argv[1]
print(min(timeit.repeat(lambda: np.load(path) if path.endswith(".npy") else np.loadtxt(path, delimiter=","), number=1, repeat=3)))
