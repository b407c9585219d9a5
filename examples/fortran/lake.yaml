parameters:
  rate: {range: [0.2, 1.5], default: 0.8, label: growth rate}
  catch: {range: [0, 0.6], default: 0.3, label: share harvested}
  stock: {value: 2.0D+05}

simulator:
  command: [./lake]
  templates: {LAKE.INP: LAKE.INP.j2}
  stdin: answers.txt
  files: [TEMPS.DAT]
  outputs:
    lambda: {file: LAKE.OUT, column: LAMBDA, reduce: geometric-mean}
    final_stock: {pattern: 'FINAL STOCK\s+(\S+)'}
  success: NORMAL END
  failure: ERROR
  timeout: 1m

response: {output: lambda, transform: log}

design:
  initial: {sites: 12, replicates: 2}
  batch_size: 8
  batches: 1
