# The 1-d toy of Zhang et al.: 12 x 2 + 20 x 24 = 504 runs. Noise is greatest at x = 0.25.
name: toy1d
seed: 1
store: ../results/toy1d.h5

parameters:
  x: {range: [0, 1]}

simulator:
  function: campaign.problems:toy1d

design:
  initial: {sites: 12, replicates: 2}
  batch_size: 24
  batches: 20

surrogate: {kernel: gaussian}
