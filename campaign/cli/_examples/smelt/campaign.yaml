# A small study of the bundled fish model. Paths are relative to this file.
name: smelt
description: >-
  A first look at delta smelt population growth with smeltsim, a re-implementation after Rose
  et al. The results are neither theirs nor advice on managing the fish.
store: results/smelt.h5

parameters:
  # Varied
  zmortj: {range: [0.005, 0.030], default: 0.015, label: juvenile mortality}
  middlemort: {range: [0.0, 0.1], default: 0.02, label: entrainment mortality}
  preyk_5_3: {range: [0.1, 1.5], default: 0.6, label: juvenile half-saturation}
  # Tied
  preyk_4_6: {expression: 1.75 * preyk_4_2 + 0.05}
  preyk_5_6: {expression: preyk_5_3}
  preyk_6_4: {expression: preyk_6_3}
  # Fixed: give any of these a range to study it too
  zmorty: {value: 0.035}
  zmortl: {value: 0.05}
  zmortp: {value: 0.03}
  zmorta: {value: 0.006}
  preyk_3_2: {value: 0.2}
  preyk_4_2: {value: 0.8}
  preyk_6_3: {value: 0.07}

simulator:
  command: [smeltsim, input.nml]  # compiled on first use, so it needs a Fortran compiler
  templates: {input.nml: smelt.nml.j2}
  outputs:
    lambda: {file: summary.out, pattern: 'lambda\s*=\s*(\S+)'}
  timeout: 10m

# A population that dies out has lambda 0, which counts as half the least positive value.
response: {output: lambda, transform: log, zeros: half-min}

design:
  initial: {sites: 24, replicates: 3}
  batch_size: 24
  batches: 2

slurm: {nodes: 1, cores_per_node: 24, time: 1h}
