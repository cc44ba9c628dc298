#!/usr/bin/env bash
# sbatch simulation.slurm. Each job does the next ten minutes of the input, well within its time
# limit, and keeps the outputs of the jobs before it. Submit it until one does fewer samples than
# that; a further job would learn the input a second time.
#SBATCH --job-name=neuromode
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --mem-per-cpu=4G
#SBATCH --time=04:00:00

mpirun neuromode run input.dat --raw int16:100000 --rate 1000 --network network.toml --mpi \
    --select '*/m1/pred_on' -o outputs.npy \
    --load state.ckpt --save state.ckpt --stop-after 600000
