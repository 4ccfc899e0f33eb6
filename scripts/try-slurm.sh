#!/usr/bin/env bash
# Starts a one-node Slurm, runs slurm-array.sh on it, checks the merged shards against an unsharded run, and stops it.
# Run it as root, with Debian's slurm-wlm, munge and iproute2. NACT2 names the program if it is not on the PATH.
set -euo pipefail
export NACT2=${NACT2:-nact2}

# In a network of its own, the cluster has nothing but loopback to listen on.
if [ "${1:-}" != --isolated ]; then
  exec unshare --net --uts bash "$0" --isolated
fi
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # getaddrinfo offers no IPv4 while 127.0.0.1 is the only address.

here=$(dirname "$(realpath "$0")")
work=$(mktemp -d)
trap 'kill $(jobs -p) 2> /dev/null; wait; rm -rf "$work"' EXIT
cd "$work"
chmod 755 .
mkdir state spool

export SLURM_CONF=$work/slurm.conf
cat > "$SLURM_CONF" <<CONF
ClusterName=nact2
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 State=UNKNOWN
PartitionName=main Nodes=localhost Default=YES State=UP
CONF

mungekey --create --keyfile=munge.key
munged --foreground --key-file="$work/munge.key" --socket="$work/munge.socket" --pid-file="$work/munged.pid" --seed-file="$work/munged.seed" 2> munged.log &
timeout 20 bash -c 'until [ -S munge.socket ]; do sleep 0.2; done'
slurmctld -D 2> slurmctld.log &
slurmd -D -N localhost 2> slurmd.log &
timeout 60 bash -c 'until sinfo --noheader --format=%t 2> /dev/null | grep -qx idle; do sleep 1; done' || { tail ./*.log; exit 1; }

study=(study linear --repeats 9 --methods na0ct2,glm,lasso)
timeout 300 sbatch --wait --array=1-3 "$here/slurm-array.sh" logs "${study[@]}" || { tail ./*.log ./*.out; exit 1; }

# All but the last column, which is the time.
without_seconds() { grep '^|' | cut -d '|' -f 2-9; }
"$NACT2" merge logs/shard-*.jsonl | tee merged.txt
diff <(without_seconds < merged.txt) <("$NACT2" "${study[@]}" | without_seconds)
echo "Three Slurm tasks gave the result of the unsharded run."
