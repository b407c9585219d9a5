# The smelt model, calibrated to real abundance estimates and the trawl index: 96 + 6 x 48 runs.
# smeltsim/README.md says how to make the two tables. They are not part of this repository.
name: surveys
description: >-
  smeltsim, a re-implementation after Rose et al., calibrated to survey data. These are not their
  results, and they are not advice on managing the fish.
seed: 1
store: ../results/surveys.h5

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
    # Both are the fish of age 1 on 1 January, which hatched in the year before.
    adults: {file: summary.out, column: age_1, series: true, time: year}
    trawled: {file: summary.out, column: age_1, series: true, time: year}
  timeout: 10h

response: {output: lambda, transform: log}
outputs: {adults: {transform: log}, trawled: {transform: log}}

observations:
  adults:
    file: ../results/abundance.csv
    time: january
    value: adults
    between: [1996, 2004]
    error: lognormal
  trawled:
    file: ../results/trawl.csv
    time: january
    value: index
    between: [1995, 2004]
    error: lognormal
    scale: auto

design:
  goal: calibrate
  initial: {sites: 96, replicates: 1}
  batch_size: 48
  batches: 6
