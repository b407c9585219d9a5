# A Python function as the simulator. Paths are relative to this file.
name: toy
store: results/toy.h5

parameters:
  x1: {range: [0, 1]}
  x2: {range: [0, 1]}

simulator:
  function: model:simulate  # in model.py, beside this file
  timeout: 1m

design:
  initial: {sites: 24, replicates: 3}
  batch_size: 24
  batches: 4

slurm: {nodes: 1, cores_per_node: 24, time: 30m}
