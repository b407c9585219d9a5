# An R project that reads and writes by relative paths. Each run gets a copy of it as its own
# folder, with settings.R laid over the project's.
parameters:
  growth: {range: [0.2, 1.0]}
  harvest: {range: [0, 0.6]}
  demographic_noise: {value: true}

simulator:
  command: [Rscript, run.R]
  copy: {.: project}
  templates: {settings.R: settings.R.j2}
  outputs:
    stock: {file: 'output/stock_{{ seed }}.csv', column: stock, match: last}
    collapse_year: {pattern: 'collapsed in (\S+)', optional: true}

response: {output: stock}

design:
  initial: {sites: 6, replicates: 2}
  batch_size: 4
  batches: 1
