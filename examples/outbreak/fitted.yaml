parameters:
  r0: {range: [2, 4], controlled: false}
  days_ill: {range: [6, 12], controlled: false}
  vaccinated: {range: [0, 0.5], default: 0}
  distancing: {range: [0, 0.4], default: 0}
  people: {value: 4000}

simulator:
  command: [python, outbreak.py, town.toml]
  templates: {town.toml: town.toml.j2}
  outputs:
    peak: {pattern: 'At the peak, (\S+) in'}
    ill: {file: weeks.csv, column: ill, series: true, time: week}

outputs:
  peak: {bounds: [0, 1000]}
  cost: {expression: 40 * vaccinated^2 + 60 * distancing^2}
response: {output: peak}

observations:
  ill: {file: survey.csv, time: week, value: ill, error: lognormal, sd: 0.1}

design:
  goal: calibrate
  fix: {vaccinated: 0, distancing: 0}
  initial: {sites: 60, replicates: 1}
  batch_size: 12
  batches: 5
