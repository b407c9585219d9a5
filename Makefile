PYTHON ?= python3
KILLS ?= 1000
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test test-slurm test-long test-examples test-oldest lint soak fortran manual reference

install: $(INSTALLED) fortran

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=/path/to/python")'
	@scripts/need "Python's venv module" "$(PYTHON) -c 'import ensurepip'" python3-venv
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev,mpich]'
	@touch $@

fortran:
	@scripts/need "A Fortran compiler" 'test -n "$$FC" || command -v gfortran || command -v ifx || command -v flang' gfortran

demo: install
	@rm -rf results/demo.h5 results/demo.h5.work
	$(BIN)/mpirun -n 5 $(BIN)/smeltcampaign run configs/demo.yaml
	$(BIN)/smeltcampaign export configs/demo.yaml -o results/demo.csv
	$(BIN)/smeltcampaign report configs/demo.yaml --bootstrap 30 -o results/demo.html
	@echo "Open results/demo.html in a browser. The runs are in results/demo.csv and results/demo.h5."

# The tests start hundreds of processes, which must not each compile the source again.
test: install
	@$(BIN)/python -m compileall -q campaign smeltsim
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist worksteal

# The tests mostly wait, so they run side by side, each on a cluster of its own; the longest first.
test-slurm: install
	@scripts/need "A tool of the Slurm tests" \
	  'PATH=$$PATH:/usr/sbin; for c in slurmctld slurmd sbatch munged ip mpirun.openmpi; do command -v $$c || exit; done' \
	  slurmctld slurmd slurm-client munge iproute2 openmpi-bin
	SMELTCAMPAIGN_NO_SKIPS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -m slurm --numprocesses 6 \
	  --dist worksteal tests/slurm/test_several_nodes.py tests/slurm/test_held_and_suspended.py \
	  tests/slurm/test_sound_nodes.py tests/slurm/test_real_slurm.py

test-long: install
	OMP_NUM_THREADS=1 $(BIN)/pytest -m 'long and not slurm and not examples'

test-examples: install
	@scripts/need "LAMMPS or R" 'command -v lmp && command -v Rscript' lammps r-base-core
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[examples]'
	SMELTCAMPAIGN_NO_SKIPS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -m examples

# The tests, with every dependency at the lower bound that pyproject.toml gives it.
test-oldest: fortran
	$(PYTHON) -m venv --clear build/oldest
	$(PYTHON) scripts/lower-bounds > build/oldest/constraints.txt
	build/oldest/bin/pip install --quiet --disable-pip-version-check \
	  --constraint build/oldest/constraints.txt --editable '.[dev,mpich]'
	OMP_NUM_THREADS=1 build/oldest/bin/pytest --numprocesses auto --maxprocesses 8 --dist worksteal

soak: install
	@scripts/need "Open MPI" 'command -v mpirun.openmpi' openmpi-bin
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.cluster.soak --kills $(KILLS)

reference: $(INSTALLED)
	$(BIN)/python -m scripts.manual --reference

# The reference, and every output and picture of the manual's example; or of PAGES alone.
manual: install
	@scripts/need "A browser" 'command -v chromium || command -v chromium-browser' chromium
	OMP_NUM_THREADS=1 $(BIN)/python -m scripts.manual $(PAGES)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --explicit-package-bases scripts/manual
	$(BIN)/smeltsim build --strict
