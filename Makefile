# Needs Python 3.11 or later, git, make and the package index.
PYTHON ?= python3
VENV ?= .venv
BUDGET ?= cpu
export PATH := $(abspath $(VENV))/bin:$(PATH)

# The pinned torch has wheels for Macs with Apple silicon and macOS 14 or later. None that lsalsa
# can use has one for Intel Macs.
MAC = $(shell $(PYTHON) -c 'import platform as p; v = p.mac_ver()[0]; print(v and p.machine() + "-" + v)')
INTEL = PyTorch 2.6 and later have no wheel for an Intel Mac. Use Linux, in a container if need be; \
	on Apple silicon, name an arm64 Python with: make PYTHON=PATH
UNPINNED = The pinned torch needs macOS 14, so pip chooses versions that the tests have not run on
PINS = $(if $(filter $(addprefix arm64-,10.% 11.% 12.% 13.%),$(MAC)),$(warning $(UNPINNED)),--constraint constraints.txt)

.PHONY: report install test lint bench benchmark paper ablation ablation-long pages
.DELETE_ON_ERROR:

report: install | .git
	dvc repro

install: $(VENV)/.installed

test: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 pytest -n 2 --dist loadfile

lint: $(VENV)/.installed-dev
	ruff check .
	ruff format --check .
	mypy
	lint-imports

bench: $(VENV)/.installed-bench
	python -m benchmarks.inference
	python -m benchmarks.precision
	python -m benchmarks.training
	python -m benchmarks.peers
	python -m benchmarks.libraries
	python -m benchmarks.unmix_memory
	python -m benchmarks.separation

# A public benchmark. DATA names its folder, unless `inputs` in params.yaml does.
benchmark: install | .git
	$(if $(EXPERIMENT),,$(error name a benchmark, as in: make benchmark EXPERIMENT=usgs DATA=/data/usgs))
	dvc exp run -S 'run.experiments=[]' -S '++run.benchmarks.$(EXPERIMENT)=$(EXPERIMENT)' \
		$(if $(DATA),-S "++inputs.$(EXPERIMENT)='$$(cd "$$DATA" && pwd || echo "$$DATA")'") $(SET)

# One of the paper's experiments, at its depths and seeds. SET passes on more, as in SET="-S run.seed=1".
paper: install | .git
	$(if $(EXPERIMENT),,$(error name an experiment, as in: make paper EXPERIMENT=mnist))
	set -f && settings=$$(python -m stages paper '$(EXPERIMENT)') && \
	dvc exp run $$settings -S 'run.budget=$(BUDGET)' $(SET)

ablation: install | .git
	dvc exp run -S 'run.experiments=[fashion_mnist_ablation]' -S 'run.depths=[1,5]' \
		-S 'run.methods=[lista,lista_fixed,lista_sgd,lista_fixed_sgd,lsalsa,lsalsa_sgd,lsalsa_symmetric]' \
		-S 'run.budget=$(BUDGET)' $(SET)

ablation-long: install | .git
	dvc exp run -S 'run.experiments=[fashion_mnist_long]' -S 'run.depths=[1,5]' \
		-S 'run.methods=[lista,lista_fixed,lsalsa]' -S 'run.budget=long' $(SET)

pages: install
	python -m stages pages

$(VENV)/bin/python:
	$(if $(filter x86_64-%,$(MAC)),$(error $(INTEL)))
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lsalsa needs Python 3.11 or later; run make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install $(PINS) --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install $(PINS) --editable '.[$*]'
	touch $@ $(VENV)/.installed

# DVC needs a repository, and an unpacked archive has none.
.git:
	git init --quiet
	git add --all
	git -c user.name="$$(git config user.name || echo lsalsa)" \
		-c user.email="$$(git config user.email || echo lsalsa@localhost)" \
		commit --quiet --message "Unpack lsalsa"
