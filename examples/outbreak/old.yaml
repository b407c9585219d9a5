parameters:
  r0: {range: [2, 4]}
  days_ill: {range: [6, 12]}
  vaccinated: {range: [0, 0.5]}
  distancing: {range: [0, 0.4]}
response: {output: peak}
