# The 2-d toy of Zhang et al.: 20 x 5 + 10 x 24 = 340 runs. Noise is greatest at (0.7, 0.7).
name: toy2d
seed: 1
store: ../results/toy2d.h5

parameters:
  x1: {range: [0, 1]}
  x2: {range: [0, 1]}

simulator:
  function: campaign.problems:toy2d

design:
  initial: {sites: 20, replicates: 5}
  batch_size: 24
  batches: 10

surrogate: {kernel: gaussian}
