# The peak of an epidemic, from the pandas Series that a Mesa model's data collector gives.
parameters:
  transmission: {range: [0.2, 0.8]}
  recovery: {range: [0.03, 0.3]}
  size: {value: 200}

simulator:
  function: model:simulate
  outputs:
    peak: {key: infected, reduce: max}
    last_day: {key: last_day, optional: true}   # the epidemic may outlast the run

response: {output: peak}

design:
  initial: {sites: 6, replicates: 2}
  batch_size: 4
  batches: 1
