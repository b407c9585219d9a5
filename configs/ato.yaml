# Assemble to order (Hong and Nelson), at the size in Zhang et al.: 100 x 5 + 63 x 24 = 2,012 runs.
name: ato
seed: 1
store: ../results/ato.h5

parameters:
  b1: {range: [1, 20], type: integer, label: base stock of item 1}
  b2: {range: [1, 20], type: integer, label: base stock of item 2}
  b3: {range: [1, 20], type: integer, label: base stock of item 3}
  b4: {range: [1, 20], type: integer, label: base stock of item 4}
  b5: {range: [1, 20], type: integer, label: base stock of item 5}
  b6: {range: [1, 20], type: integer, label: base stock of item 6}
  b7: {range: [1, 20], type: integer, label: base stock of item 7}
  b8: {range: [1, 20], type: integer, label: base stock of item 8}

simulator:
  function: campaign.problems:assemble_to_order
  options: {repeats: 20}  # as noisy as a row of the data that come with the R package hetGP
  outputs: [profit]

design:
  initial: {sites: 100, replicates: 5}
  batch_size: 24
  batches: 63

surrogate: {kernel: matern52}
