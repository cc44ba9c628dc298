#!/usr/bin/env bash
# sbatch simulation.slurm. Submit it again after the time limit, and it goes on from its checkpoint.
#SBATCH --job-name=neuromode
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --mem-per-cpu=4G
#SBATCH --time=04:00:00

mpirun neuromode run input.dat --raw int16:100000 --rate 1000 --network network.toml --mpi \
    --select '*/m1/pred_on' -o outputs.npy \
    --load state.ckpt --save state.ckpt --save-every 10min
