#!/bin/bash
#SBATCH --job-name=released-5fb18d
#SBATCH --output=@FOLDER@/released.h5.work/slurm/%j.log
#SBATCH --open-mode=append
#SBATCH --dependency=singleton
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=1
#SBATCH --time=0-01:00:00
#SBATCH --signal=B:USR1@120

# Queue the next jobs now: this one may be killed without warning.
@BIN@/smeltcampaign chain @FOLDER@/released.yaml --store @FOLDER@/released.h5 || exit $(($? == 3 ? 0 : $?))

# A worker for each core, and the coordinator, which mostly sleeps.
ranks=$((SLURM_JOB_NUM_NODES * 1 + 1))
exec @BIN@/mpirun --bind-to none -n "$ranks" \
  @BIN@/smeltcampaign run @FOLDER@/released.yaml --store @FOLDER@/released.h5
