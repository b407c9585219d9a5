# A small smelt campaign for `make demo`: 24 x 3 + 6 x 12 = 144 runs over three inputs.
name: demo
description: >-
  Delta smelt population growth from smeltsim, a re-implementation after Rose et al. These are
  not their results, and they are not advice on managing the fish.
seed: 1
store: ../results/demo.h5

parameters:
  zmorty: {value: 0.035}
  zmortl: {value: 0.05}
  zmortp: {value: 0.03}
  zmortj: {range: [0.005, 0.030], default: 0.015, label: juvenile mortality}
  zmorta: {value: 0.006}
  middlemort: {range: [0.0, 0.1], default: 0.02, label: entrainment mortality}
  preyk_3_2: {value: 0.2}
  preyk_4_2: {value: 0.8}
  preyk_4_6: {value: 1.5}
  preyk_5_3: {range: [0.1, 1.5], default: 0.6, label: juvenile half-saturation}
  preyk_5_6: {expression: preyk_5_3}
  preyk_6_3: {value: 0.07}
  preyk_6_4: {value: 0.07}

simulator:
  command: [smeltsim, input.nml]
  templates: {input.nml: templates/smelt.nml.j2}
  outputs:
    lambda: {file: summary.out, pattern: 'lambda\s*=\s*(\S+)'}
  timeout: 5m
  retries: 2

response: {output: lambda, transform: log, zeros: half-min}

design:
  initial: {sites: 24, replicates: 3}
  batch_size: 12
  batches: 6

surrogate: {kernel: matern52}

slurm: {nodes: 1, cores_per_node: 4, time: 10m}
