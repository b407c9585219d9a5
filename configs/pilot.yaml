# The pilot study of Zhang, Gramacy, Johnson, Rose and Smith: 96 x 5 runs over four inputs, and
# the two batches of their appendix. Extinction stands at log(1e-6).
name: pilot
description: >-
  Delta smelt population growth from smeltsim, a re-implementation after Rose et al. These are
  not their results, and they are not advice on managing the fish.
seed: 1
store: ../results/pilot.h5

parameters:
  zmorty: {value: 0.035}
  zmortl: {value: 0.05}
  zmortp: {value: 0.03}
  zmortj: {range: [0.005, 0.030], default: 0.015, label: juvenile mortality}
  zmorta: {value: 0.006}
  middlemort: {range: [0.0, 0.05], default: 0.02, label: entrainment mortality}
  preyk_3_2: {value: 0.2}
  preyk_4_2: {range: [0.10, 1.84], default: 0.8, label: post-larval half-saturation}
  preyk_4_6: {expression: preyk_4_2}
  preyk_5_3: {range: [0.1, 1.5], default: 0.6, label: juvenile half-saturation}
  preyk_5_6: {expression: preyk_5_3}
  preyk_6_3: {value: 0.07}
  preyk_6_4: {value: 0.07}

simulator:
  command: [smeltsim, input.nml]
  templates: {input.nml: templates/smelt.nml.j2}
  outputs:
    lambda: {file: summary.out, pattern: 'lambda\s*=\s*(\S+)'}
    yearly: {file: summary.out, column: lambda, series: true}
  timeout: 10h
  retries: 2

response: {output: lambda, transform: log, zeros: -13.815510557964274}

design:
  initial: {sites: 96, replicates: 5}
  batch_size: 24
  batches: 2

slurm: {nodes: 1, initial_nodes: 20, cores_per_node: 24, time: 14h}
