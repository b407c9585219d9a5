#!/bin/bash
# sbatch [--nodes=N] slurm/initial-design.sbatch [CONFIG [OPTIONS]]
# Runs the initial design alone, on many nodes: 40 take the full study's 960 runs at once.
# one-node.sbatch may be submitted straight after, and waits for it.
#SBATCH --job-name=smeltcampaign
#SBATCH --dependency=singleton
#SBATCH --nodes=40
#SBATCH --ntasks-per-node=24
#SBATCH --time=0-14:00:00

# Load your cluster's MPI and Fortran modules here, if you use them.
[ -d .venv/bin ] && PATH=$PWD/.venv/bin:$PATH

# A worker for each core, and the coordinator, which mostly sleeps.
flags=(--bind-to none -n $((SLURM_NTASKS + 1)))
[[ $(mpirun --version) =~ Open\ ?(MPI|RTE) ]] && flags+=(--oversubscribe)
exec mpirun "${flags[@]}" smeltcampaign run "${@:-configs/full.yaml}" --batches 0
