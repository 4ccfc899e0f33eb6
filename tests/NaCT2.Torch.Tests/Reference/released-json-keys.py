"""Writes released-json-keys.json: the keys that each command's --json prints in any release. Give each release's nact2, and run from this folder."""
import json, os, subprocess, sys, tempfile

DIGITS = "{data}/digits_x.npy {data}/digits_y.npy"
COMMANDS = [
    f"fit {DIGITS} --family binomial --out {{out}}/m.npz",
    f"fit {DIGITS} --family multinomial --out {{out}}/classes.npz",
    f"fit {DIGITS} --shape 64",
    *(f"fit {DIGITS} {options}" for options in ["--method blend", "--method lasso", "--method cp --ranks 1", "--ranks 2,2", "--noise-rows 60", "--prior sparse"]),
    "predict {out}/m.npz {data}/digits_x.npy --interval 0.9",
    "predict {out}/classes.npz {data}/digits_x.npy",
    f"score {{out}}/m.npz {DIGITS}",
    f"score {{out}}/classes.npz {DIGITS}",
    f"compare {DIGITS} --methods ridge,blend",
    f"bootstrap {{out}}/m.npz {DIGITS} --draws 3",
    f"permute {{out}}/m.npz {DIGITS} --permutations 3",
    "study linear --repeats 2 --methods na0ct2,glm",
]


def keys(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    if isinstance(value, dict):
        return {key for name, item in value.items() for key in {f"{path}/{name}"} | keys(item, f"{path}/{name}")}
    return set()


found = {command: set() for command in COMMANDS}
for program in sys.argv[1:]:
    with tempfile.TemporaryDirectory() as out:
        for command in COMMANDS:
            words = [word.format(data=os.path.abspath("../../../data"), out=out) for word in command.split()]
            done = subprocess.run([program, *words, "--json"], capture_output=True, text=True)
            if done.returncode == 0:  # An earlier release may lack an option.
                found[command] |= keys(json.loads(done.stdout))

with open("released-json-keys.json", "w") as file:
    file.write("{\n" + ",\n".join(f"{json.dumps(command)}: {json.dumps(sorted(found[command]))}" for command in COMMANDS) + "\n}\n")
