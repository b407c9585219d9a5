#!/bin/bash
# sbatch slurm/one-node.sbatch [CONFIG [OPTIONS]]
# Runs a campaign on one 24-core node until it is done or the time is up. Submit it again, or
# several times at once, to go on; `smeltcampaign submit` does that for you.
#SBATCH --job-name=smeltcampaign
#SBATCH --dependency=singleton
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=24
#SBATCH --time=0-14:00:00

# Load your cluster's MPI and Fortran modules here, if you use them.
[ -d .venv/bin ] && PATH=$PWD/.venv/bin:$PATH

# A worker for each core, and the coordinator, which mostly sleeps.
flags=(--bind-to none -n $((SLURM_NTASKS + 1)))
[[ $(mpirun --version) =~ Open\ ?(MPI|RTE) ]] && flags+=(--oversubscribe)
exec mpirun "${flags[@]}" smeltcampaign run "${@:-configs/full.yaml}"
