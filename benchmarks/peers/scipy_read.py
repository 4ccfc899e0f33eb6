"""Writes 1 GB to a file of one of the names below, and prints the median of three times that SciPy or h5py takes to read it.

With no argument it prints those names.
"""
import sys
import timeit

import h5py
import numpy as np
import scipy.io

if len(sys.argv) == 1:
    print("last.mat first.mat packed-last.mat uint16-last.mat first.h5 last.h5 chunked-first.h5 packed-first.h5")
    sys.exit()

path = sys.argv[1]
name = path.replace("\\", "/").split("/")[-1]
count, kind = (4000, "u2") if "uint16" in name else (1000, "f8")
shape = (50, 50, 50, count) if "last" in name else (count, 50, 50, 50)
x, y = np.random.default_rng(0).integers(0, 4096, shape, "u2").astype(kind), np.arange(float(count))
if name.endswith(".mat"):
    scipy.io.savemat(path, dict(X=x, y=y), do_compression="packed" in name)
else:
    with h5py.File(path, "w") as file:
        file["y"] = y
        file.create_dataset("X", data=x, chunks=True if "chunked" in name else None, compression="gzip" if "packed" in name else None)
del x


def read():
    if name.endswith(".mat"):
        return scipy.io.loadmat(path)["X"]
    with h5py.File(path) as file:
        return file["X"][...]


print(sorted(timeit.repeat(read, number=1, repeat=3))[1])
