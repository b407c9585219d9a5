# released.h5 is this campaign as commit 083ab99 left it, part of the way through batch 2.
seed: 5
parameters:
  x: {range: [0, 1], distribution: {triangular: {mode: 0.5}}}
  depth: {range: [1, 6], type: integer}
  soil: {choices: [sand, clay, loam]}
simulator:
  function: "model:simulate"
  outputs: {y: {key: y}, z: {key: z}, flow: {series: true}}
response: {output: y, transform: log, failure_values: -9999}
observations: {z: {value: 0.4, sd: 0.05}}
design: {goal: maximize, initial: {sites: 12, replicates: 2}, batch_size: 4, batches: 3}
