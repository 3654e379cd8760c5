#!/usr/bin/env bash
#SBATCH --job-name=sfdask
#SBATCH --nodes=1
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=02:00:00
#
# Runs the whole pipeline unattended. This small job holds the scheduler and submits the workers.
#
#   sbatch cluster/pipeline.sbatch TRAINING_FILES TEST_FILES OUTPUT_FOLDER [CLUSTER OPTIONS...]
#
# The first two are folders or quoted globs. Options such as --jobs 4 --cores 8 go to every step.
# Where nodes may not submit jobs, give this job the cores itself, and add --cluster local:
#
#   sbatch -N 1 -c 32 --mem=32G cluster/pipeline.sbatch TRAINING TEST OUTPUT --cluster local
#
# Submit it from a shell in which `sfdask` runs. Submitting it again resumes where it stopped.
set -euo pipefail
[ $# -ge 3 ] || { echo "Give TRAINING_FILES, TEST_FILES and OUTPUT_FOLDER." >&2; exit 2; }
training=$1 testing=$2 out=$3
shift 3
cluster=("$@")
[[ " $* " =~ " --cluster"[\ =]"local " ]] || cluster=(--cluster slurm --log-directory "$out/logs" "$@")
mkdir -p -- "$out"

# Runs a step unless its output is already whole, which is when `sfdask info` accepts it.
step() {
    local output=$out/$1
    shift
    sfdask info "$output" >/dev/null 2>&1 || sfdask "$@" --output "$output" "${cluster[@]}"
}

step training.zarr prepare "$training"
step test.zarr prepare "$testing"
step cube.nc build "$out/training.zarr"
step scores.nc evaluate "$out/test.zarr" --model "$out/cube.nc" --model gap-aware
