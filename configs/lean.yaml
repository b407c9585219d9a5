# The study of full.yaml in a quarter of the runs: 128 x 1 + 16 x 24 = 512.
name: lean
description: >-
  Delta smelt population growth from smeltsim, a re-implementation after Rose et al. These are
  not their results, and they are not advice on managing the fish.
seed: 1
store: ../results/lean.h5

parameters:
  zmorty: {range: [0.02, 0.05], default: 0.035, label: yolk-sac mortality}
  zmortl: {value: 0.05}
  zmortp: {value: 0.03}
  zmortj: {range: [0.005, 0.030], default: 0.015, label: juvenile mortality}
  zmorta: {value: 0.006}
  middlemort: {range: [0.0, 0.1], default: 0.02, label: entrainment mortality}
  preyk_3_2: {range: [0.1, 0.5], default: 0.2, label: larval half-saturation}
  preyk_4_2: {range: [0.10, 1.84], default: 0.8, label: post-larval half-saturation}
  preyk_4_6: {expression: 1.75 * preyk_4_2 + 0.05}
  preyk_5_3: {range: [0.1, 1.5], default: 0.6, label: juvenile half-saturation}
  preyk_5_6: {expression: preyk_5_3}
  preyk_6_3: {range: [0.05, 0.15], default: 0.07, label: adult half-saturation}
  preyk_6_4: {expression: preyk_6_3}

simulator:
  command: [smeltsim, input.nml]
  templates: {input.nml: templates/smelt.nml.j2}
  outputs:
    lambda: {file: summary.out, pattern: 'lambda\s*=\s*(\S+)'}
    yearly: {file: summary.out, column: lambda, series: true}
  timeout: 10h
  retries: 2

response: {output: lambda, transform: log, zeros: half-min}

design:
  initial: {sites: 128, replicates: 1}
  batch_size: 24
  batches: 16
  mode: batch

slurm: {nodes: 1, cores_per_node: 24, time: 14h}
