#!/bin/sh
# One shard of a study for each task of a job array, which must count from 1:
#
#   array=$(sbatch --parsable --array=1-20 job_array.sbatch STUDY DIR)
#   sbatch --dependency=afterany:"$array" --wrap 'simstudy merge DIR'
#
# Submit from an environment that has simstudy. To redo shards 3 and 7 of the 20:
#
#   SHARDS=20 sbatch --array=3,7 job_array.sbatch STUDY DIR
#
#SBATCH --job-name=simstudy
#SBATCH --cpus-per-task=1
#SBATCH --mem=1500M
#SBATCH --time=01:00:00
#SBATCH --requeue
set -eu
exec simstudy run "$1" --out "$2" --workers "$SLURM_CPUS_PER_TASK" \
    --shard "$SLURM_ARRAY_TASK_ID/${SHARDS:-$SLURM_ARRAY_TASK_MAX}"
