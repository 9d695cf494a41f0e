PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
unexport MAKEFLAGS  # Ninja cannot use the job server of older makes, and says so.
BUILD := build/dev
CXX_FILES = $(shell find cpp tests/programs -name '*.cpp' -o -name '*.hpp')

SITE = $(shell $(BIN)/python -c 'import site; print(site.getsitepackages()[0])')
CHECKED := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS
CHECKED_BUILD = $(BIN)/cmake -S . -G Ninja -DSBASKIT_TESTS=ON -DCMAKE_BUILD_TYPE=None -DCMAKE_PREFIX_PATH=$(SITE)
CLANG ?= clang++
SECONDS ?= 300
against_package = $(BIN)/cmake -S $1 -B build/$2 -G Ninja -DCMAKE_BUILD_TYPE=Release \
    "-DCMAKE_PREFIX_PATH=$(CURDIR)/build/package;$(SITE)" && $(BIN)/cmake --build build/$2

.PHONY: demo test lint format bench install example sanitize fuzz asv packages

demo: install
	$(BIN)/sbaskit demo

test: install example .venv/test.stamp
	$(BIN)/ctest --test-dir $(BUILD) --output-on-failure
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4

# Installs the C++ library, and builds programs that know only what was installed.
example: install
	$(BIN)/cmake --install $(BUILD) --component library --prefix build/package
	$(call against_package,cpp/examples,example)
	$(call against_package,tests/programs,programs)
	build/example/simulator
	build/programs/version1/simulator

sanitize: .venv/build.stamp
	$(CHECKED_BUILD) -B build/sanitize "-DCMAKE_CXX_FLAGS=$(CHECKED)"
	$(BIN)/cmake --build build/sanitize
	$(BIN)/ctest --test-dir build/sanitize --output-on-failure

fuzz: .venv/build.stamp
	$(CHECKED_BUILD) -B build/fuzz -DCMAKE_CXX_COMPILER=$(CLANG) \
	    "-DCMAKE_CXX_FLAGS=-O1 -g1 -fsanitize=fuzzer-no-link $(CHECKED)"
	$(BIN)/cmake --build build/fuzz --target fuzzer
	mkdir -p build/fuzz/corpus
	build/fuzz/cpp/tests/fuzzer -max_total_time=$(SECONDS) -timeout=2 -artifact_prefix=build/fuzz/ \
	    build/fuzz/corpus cpp/tests/fuzz/seeds

# Each benchmark once, to show that it runs.
asv: install .venv/test.stamp
	$(BIN)/asv machine --yes >/dev/null
	$(BIN)/asv run --python=same --quick --show-stderr

packages: .venv/build.stamp
	$(BIN)/python .ci/packages.py

lint: install .venv/lint.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(CXX_FILES)
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python .ci/tidy.py $(BUILD)

format: .venv/lint.stamp
	$(BIN)/clang-format -i $(CXX_FILES)
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

bench: install .venv/bench.stamp
	$(BIN)/python -m bench.compare

# One build serves Python, the C++ tests and clang-tidy. Ninja redoes only what changed.
install: .venv/build.stamp
	$(BIN)/pip install --quiet --no-build-isolation --editable . -Cbuild-dir=$(BUILD) \
	    -Ccmake.define.SBASKIT_TESTS=ON -Ccmake.define.CMAKE_EXPORT_COMPILE_COMMANDS=ON

.venv/%.stamp: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --upgrade 'pip>=25.1'
	$(BIN)/pip install --quiet --group $*
	touch $@

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv
