# Ocean oxygen (Herbei and Berliner), at the size in Zhang et al.: 40 x 5 + 10 x 24 = 440 runs.
# It needs gridu.txt, gridv.txt and oxygengrid.txt from https://github.com/herbei/FK_Simulator.
# Put them in ocean/ beside this file, or pass --set simulator.options.grids=/path/to/folder.
name: ocean
seed: 1
store: ../results/ocean.h5

parameters:
  longitude: {range: [-34, 11]}
  latitude: {range: [-32, -3]}
  kx: {range: [100, 1000], label: east-west diffusivity}
  ky: {range: [100, 1000], label: north-south diffusivity}

simulator:
  function: campaign.problems:ocean_oxygen
  options: {grids: "{{ config_dir }}/ocean"}
  outputs: [oxygen]

design:
  initial: {sites: 40, replicates: 5}
  batch_size: 24
  batches: 10

surrogate: {kernel: matern52}
