# A starting point for a program of your own. It works as it is, with model.sh standing in.
# Change the four numbered parts, then try `smeltcampaign check` and `smeltcampaign simulate`.
# Paths are relative to this file.
name: custom
store: results/custom.h5

# 1. What to vary. A parameter has a range, a fixed value, or an expression in the others.
parameters:
  rate: {range: [0.1, 1.5], default: 0.6, label: growth rate}
  capacity: {range: [100, 10000], scale: log}
  start: {expression: capacity / 20}
  years: {value: 10}

simulator:
  # 2. How to start it. Each run has a fresh folder, and the command runs there.
  command: [./model.sh, input.txt]

  # 3. Its inputs. Copy a real input file, and put {{ name }} and {{ seed }} in place of values.
  templates: {input.txt: input.txt.j2}
  # stdin: answers.txt.j2         # a template for standard input
  # files: [data/grid.bin]        # large files that never change: linked, not copied
  # env: {MODEL_MODE: batch}

  # 4. Its outputs: by pattern, table column or JSON key. With no `file`, standard output.
  outputs:
    size: {pattern: 'final size\s*=\s*(\S+)'}
    growth: {file: years.txt, column: growth, reduce: geometric-mean}
  failure: ERROR  # for a program that exits with 0 after an error
  timeout: 10m
  retries: 2

response: {output: size, transform: log}

design:
  initial: {sites: 24, replicates: 3}
  batch_size: 24  # the cores of a job, or a multiple
  batches: 4

slurm:
  nodes: 1
  cores_per_node: 24
  time: 1h
  # account: my-project
  # setup: [module load openmpi]
