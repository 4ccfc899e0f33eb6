"""A study of scans, a NIfTI file each.

make DIR SIDE COUNT SEED EXTENSION   writes the scans into DIR, and their outcomes into DIR.csv
read DIR                             prints the seconds that nibabel takes to read and sum them, as floats and as they are stored
plant DIR SEED                       adds a cube of 6³ voxels to each scan, and makes its brightness the outcome
run PROGRAM ...                      prints the program's seconds and peak bytes
"""
import multiprocessing
import os
import resource
import subprocess
import sys
import time

KNOTS = 20


def scan(job):
    """Writes a smooth field plus speckle as int16, and gives its sum over one ball less that over another."""
    import nibabel as nib
    import numpy as np

    path, side, seed = job
    random = np.random.default_rng(seed)
    places = np.linspace(0, 1, side, dtype=np.float32)
    bumps = np.exp(-0.5 * ((places[:, None] - np.linspace(0, 1, KNOTS, dtype=np.float32)) * KNOTS / 1.5) ** 2)
    bumps /= np.linalg.norm(bumps, axis=1, keepdims=True)
    values = np.einsum("abc,ia,jb,kc->ijk", random.standard_normal([KNOTS] * 3, np.float32), bumps, bumps, bumps, optimize=True)
    values = (1000 + 100 * values + 50 * random.standard_normal([side] * 3, np.float32)).round().astype(np.int16)
    nib.save(nib.Nifti1Image(values, np.eye(4)), path)

    def ball(centre, radius):
        x, y, z = ((places - middle) ** 2 for middle in centre)
        return values[x[:, None, None] + y[:, None] + z <= radius**2].mean()

    return ball((0.35, 0.4, 0.5), 0.1) - ball((0.65, 0.6, 0.45), 0.08)


def make(folder, side, count, seed, extension):
    import numpy as np

    os.makedirs(folder)
    names = [f"s{at:04}" for at in range(int(count))]
    with multiprocessing.Pool() as pool:
        signal = pool.map(scan, [(os.path.join(folder, name + extension), int(side), [int(seed), at]) for at, name in enumerate(names)])
    # The signal's deviation is about 118.
    y = np.array(signal) / 118 + 0.5 * np.random.default_rng(int(seed)).standard_normal(len(names))
    with open(folder + ".csv", "w") as table:
        table.write("id,y\n" + "".join(f"{name},{value}\n" for name, value in zip(names, y)))
    print(np.var(signal) / 118**2)


def plant(folder, seed):
    """The cube's brightness varies as much as the speckle of one voxel does."""
    import numpy as np

    names = sorted(os.listdir(folder))
    levels, noise = np.random.default_rng(int(seed)).standard_normal((2, len(names)))
    for name, level in zip(names, levels):
        voxels = np.memmap(os.path.join(folder, name), np.int16, "r+", 352, (256, 256, 256), order="F")
        voxels[100:106, 141:147, 77:83] += round(50 * level)
    with open(folder + ".csv", "w") as table:
        table.write("id,y\n" + "".join(f"{name},{value}\n" for name, value in zip(names, levels + 0.5 * noise)))
    print(len(names))


def read(folder):
    import nibabel as nib
    import numpy as np

    def seconds(values):
        start = time.perf_counter()
        for name in sorted(os.listdir(folder)):
            values(nib.load(os.path.join(folder, name))).sum()
        return time.perf_counter() - start

    print(seconds(lambda image: image.get_fdata()), seconds(lambda image: np.asarray(image.dataobj)))


def run(*command):
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    {"make": make, "plant": plant, "read": read, "run": run}[sys.argv[1]](*sys.argv[2:])
