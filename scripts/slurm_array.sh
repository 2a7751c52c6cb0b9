#!/bin/bash
# One sweep as a SLURM job array, with a merge when every shard is whole:
#
#   array=$(sbatch --parsable scripts/slurm_array.sh sweep.yaml)
#   sbatch --dependency=afterok:$array --wrap 'qiray merge sweep.shard-*.h5 -o sweep.h5'
#
# A task that is requeued or submitted again goes on from where it stopped.
#SBATCH --array=0-15
#SBATCH --cpus-per-task=8
#SBATCH --mem=2G
#SBATCH --time=00:30:00
#SBATCH --requeue
set -euo pipefail

# Keep this equal to the size of --array above, also when submitting a few tasks again.
shards=${SHARDS:-16}

exec qiray trace "$1" --store summary --quiet --resume --shard "$SLURM_ARRAY_TASK_ID/$shards"
