# The pressure of a Lennard-Jones fluid, read from the thermo table in LAMMPS's own log.
parameters:
  temperature: {range: [1.5, 3.0]}
  density: {range: [0.3, 0.8]}

simulator:
  command: [lmp, -in, in.melt]
  templates: {in.melt: in.melt.j2}
  max_seed: 900000000   # the Langevin thermostat's generator takes no larger one
  outputs:
    # The first five rows, up to step 200, are the lattice melting.
    pressure: {file: log.lammps, column: Press, skip: 5, reduce: mean}
    measured_temperature: {file: log.lammps, column: Temp, skip: 5, reduce: mean}
  success: Total wall time

response: {output: pressure}

design:
  initial: {sites: 6, replicates: 2}
  batch_size: 4
  batches: 1
