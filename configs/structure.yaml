# The demo's three inputs beside three structural assumptions, each off or on, so that the
# sensitivity indices weigh the model's form against its parameters.
name: structure
description: >-
  Delta smelt population growth from smeltsim, under alternative assumptions whose forms are our
  own. These are not the results of Rose et al., and they are not advice on managing the fish.
seed: 1
store: ../results/structure.h5

parameters:
  zmortj: {range: [0.005, 0.030], default: 0.015, label: juvenile mortality}
  middlemort: {range: [0.0, 0.1], default: 0.02, label: entrainment mortality}
  preyk_5_3: {range: [0.1, 1.5], default: 0.6, label: juvenile half-saturation}
  mortality_by_length: {choices: [false, true]}
  mortality_by_density: {choices: [false, true]}
  smooth_maturity: {choices: [false, true]}

simulator:
  command: [smeltsim, input.nml]
  templates: {input.nml: templates/smelt-structure.nml.j2}
  outputs:
    lambda: {file: summary.out, pattern: 'lambda\s*=\s*(\S+)'}
  timeout: 5m

response: {output: lambda, transform: log}

design:
  initial: {sites: 64, replicates: 3}
  batch_size: 24
  batches: 4
