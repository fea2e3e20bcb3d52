PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXTRAS := dask,gurobi,openmdao,seabed
# Writes the stubs under the folder $(1).
PROTOC = $(BIN)/python -m grpc_tools.protoc -Iproto --python_out=$(1) --plugin=$(BIN)/protoc-gen-mypy --mypy_out=quiet:$(1)
GENERATE = $(PROTOC) proto/infield/v1/*.proto && $(PROTOC) --grpc_python_out=$(1) \
	--plugin=$(BIN)/protoc-gen-mypy_grpc --mypy_grpc_out=quiet,only_sync:$(1) proto/infield/v1/service.proto

.PHONY: install kernels test lint stubs demo

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --group dev --editable ".[$(EXTRAS)]"
	touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/buf format --diff --exit-code
	@rm -rf $(VENV)/stubs && mkdir $(VENV)/stubs && $(call GENERATE,$(VENV)/stubs)
	@diff -r -x '*.proto' -x '__*' -x py.typed $(VENV)/stubs/infield/v1 proto/infield/v1 || (echo 'Run make stubs.'; false)

stubs: install
	$(call GENERATE,proto)

# For the test of the Node.js client, which skips without them.
examples/node/node_modules: examples/node/package.json
	! command -v npm >/dev/null || (cd $(@D) && npm install --silent --no-package-lock --no-audit --ignore-scripts && touch $(@F))

kernels: install
	$(BIN)/python -c "from infield.exact import warm_up; warm_up()"

# Compiling takes one core for minutes, so the linters use the other.
test: install
	$(MAKE) --no-print-directory -j2 kernels lint examples/node/node_modules
	$(BIN)/pytest

demo: install
	$(BIN)/infield optimise examples/sandbank.yaml --out sandbank.png
