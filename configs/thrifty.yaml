# The full study's question at the full size of 450,000 model fish, for a hundredth of the hours of
# 2,016 runs of that size. Most runs are of far fewer fish. See docs/cheap-runs.md.
name: thrifty
description: >-
  Delta smelt population growth from smeltsim, a re-implementation after Rose et al. These are
  not their results, and they are not advice on managing the fish.
seed: 1
store: ../results/thrifty.h5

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
  model_fish: {range: [150, 450000], type: integer, scale: log, fidelity: 450000, label: model fish}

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
  # A run's share of the time of a full one, with a little for starting. Leave it out to have it
  # learned, and give `budget.core_hours` instead.
  cost: (model_fish + 3000) / 453000
  initial: {sites: 64, replicates: 1}
  batch_size: 2

budget: {cost: 21}   # most runs are on the cliff and end early, so this takes the time of 20 full ones

slurm: {nodes: 1, cores_per_node: 2, time: 14h}
