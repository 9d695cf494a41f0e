PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
unexport MAKEFLAGS  # Ninja cannot use the job server of older makes, and says so.
BUILD := build/dev
TESTS := ON
CXX_FILES = $(shell find cpp tests/programs -name '*.cpp' -o -name '*.hpp')

SITE = $(shell $(BIN)/python -c 'import site; print(site.getsitepackages()[0])')
CHECKED := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS
CHECKED_BUILD = $(PLAIN_BUILD) -DCMAKE_BUILD_TYPE=None
CLANG ?= clang++
PLAIN_BUILD = $(BIN)/cmake -S . -G Ninja -DSBASKIT_TESTS=ON -DCMAKE_PREFIX_PATH=$(SITE)
# With these, the iterators of std::array and std::string_view are no pointers, as in MSVC.
STRICT_ITERATORS := -D_LIBCPP_ABI_USE_WRAP_ITER_IN_STD_ARRAY -D_LIBCPP_ABI_USE_WRAP_ITER_IN_STD_STRING_VIEW
build_and_test = $(BIN)/cmake --build $1 && $(BIN)/ctest --test-dir $1 --output-on-failure
PYTEST := pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal
test lowest: export OPENBLAS_NUM_THREADS := 1
SECONDS ?= 300
against_package = $(BIN)/cmake -S $1 -B build/$2 -G Ninja -DCMAKE_BUILD_TYPE=Release \
    "-DCMAKE_PREFIX_PATH=$(CURDIR)/build/package;$(SITE)" && $(BIN)/cmake --build build/$2

.PHONY: demo test lint format bench install example sanitize arm64 clang lowest fuzz asv packages docs

demo: TESTS := OFF
demo: install
	$(BIN)/sbaskit demo

test: install example .venv/test.stamp
	$(BIN)/ctest --test-dir $(BUILD) --output-on-failure
	$(BIN)/$(PYTEST)

# Installs the C++ library, and builds programs that know only what was installed.
example: install
	$(BIN)/cmake --install $(BUILD) --component library --prefix build/package
	$(call against_package,cpp/examples,example)
	$(call against_package,tests/programs,programs)
	build/example/simulator
	build/programs/version1/simulator

sanitize: .venv/build.stamp
	$(CHECKED_BUILD) -B build/sanitize "-DCMAKE_CXX_FLAGS=$(CHECKED)"
	$(call build_and_test,build/sanitize)

# Needs Debian's g++-aarch64-linux-gnu and qemu-user.
arm64: .venv/build.stamp
	$(PLAIN_BUILD) -B build/arm64 -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
	    -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ \
	    "-DCMAKE_CROSSCOMPILING_EMULATOR=qemu-aarch64;-L;/usr/aarch64-linux-gnu"
	$(call build_and_test,build/arm64)

# Needs Clang and libc++ of version 19 or later.
clang: .venv/build.stamp
	$(PLAIN_BUILD) -B build/clang -DCMAKE_CXX_COMPILER=$(CLANG) \
	    "-DCMAKE_CXX_FLAGS=-stdlib=libc++ $(STRICT_ITERATORS)"
	$(call build_and_test,build/clang)

# The Python tests, on the lowest version of each dependency that pyproject.toml allows.
lowest: example
	$(PYTHON) -m venv --clear build/lowest
	$(BIN)/python .ci/lowest.py > build/lowest/pins.txt
	build/lowest/bin/pip install --quiet --upgrade 'pip>=25.1'
	build/lowest/bin/pip install --quiet --group build --group test -r build/lowest/pins.txt
	build/lowest/bin/pip install --quiet --no-deps --no-build-isolation . -Cbuild-dir=build/lowest/build
	PATH=$(CURDIR)/build/lowest/bin:$$PATH $(PYTEST)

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

docs: install .venv/docs.stamp
	rm -rf docs/generated
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "The manual is at build/docs/index.html."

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
	@echo "Building the C++ core. The first time takes a few minutes."
	$(BIN)/python .ci/progress.py $(BIN)/pip install --verbose --no-build-isolation --editable . \
	    -Cbuild-dir=$(BUILD) -Ccmake.define.SBASKIT_TESTS=$(TESTS) \
	    -Ccmake.define.CMAKE_EXPORT_COMPILE_COMMANDS=ON

.venv/%.stamp: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --upgrade 'pip>=25.1'
	$(BIN)/pip install --quiet --group $*
	touch $@

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv
