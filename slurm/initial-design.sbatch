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
cores=${SLURM_NTASKS:-$((SLURM_JOB_NUM_NODES * SLURM_NTASKS_PER_NODE))}
launch=(mpirun)
[[ $(mpirun --version) =~ Open\ ?(MPI|RTE) ]] && launch=(mpirun --oversubscribe)
[[ $(mpirun --version) =~ Intel ]] && launch=(env I_MPI_PIN=0 mpiexec.hydra)
exec "${launch[@]}" --bind-to none -n $((cores + 1)) \
  smeltcampaign run "${@:-configs/full.yaml}" --batches 0
