parameters:
  r0: {range: [2, 4], controlled: false}
  days_ill: {range: [6, 12], controlled: false}
  vaccinated: {range: [0, 0.5], default: 0}
  distancing: {range: [0, 0.4], default: 0}
  people: {range: [500, 40000], type: integer, scale: log, fidelity: 40000}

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

design:
  initial: {sites: 30, replicates: 2}
  cost: (people + 2000) / 42000
  batch_size: 4
budget: {cost: 20}
