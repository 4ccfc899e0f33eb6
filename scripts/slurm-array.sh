#!/usr/bin/env bash
# Runs one shard of a nact2 study, bootstrap or permutation test in each task of a Slurm job array:
#
#   sbatch --array=1-8 scripts/slurm-array.sh logs study linear
#   nact2 merge logs/shard-*.jsonl
#
# The first argument is a folder that all nodes see, and the rest go to nact2. To run some shards again, name them in
# --array and set SHARDS to the original count; each resumes from its log. NACT2 names the program if it is not on the PATH.
#SBATCH --job-name=nact2
#SBATCH --requeue
set -euo pipefail
logs=${1:?Give a folder for the logs, and then the arguments of nact2.}
shift
shard=${SLURM_ARRAY_TASK_ID:?Submit this with sbatch --array=1-N.}

mkdir -p "$logs"
export OMP_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1}
exec "${NACT2:-nact2}" "$@" --shard "$shard/${SHARDS:-$SLURM_ARRAY_TASK_MAX}" --log "$logs/shard-$shard.jsonl"
