# released.h5 is this campaign as commit 00cba3f left it, part of the way through batch 2.
seed: 5
parameters:
  x1: {range: [0, 1]}
  x2: {range: [0, 1]}
simulator: {function: "campaign.problems:toy2d"}
design: {initial: {sites: 10, replicates: 2}, batch_size: 4, batches: 3}
slurm: {time: 1h, cores_per_node: 1}
