name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  # Everything: lint, types, the tests with every system program, the installs, and the lowest versions.
  linux:
    runs-on: ubuntu-latest
    container:
      image: python:${{ matrix.python }}-bookworm  # Debian, whose chromium is no snap
      options: --init  # something has to reap the processes that the tests orphan
    strategy:
      fail-fast: false
      matrix:
        python: ["3.10", "3.12"]
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: bash .ci/run

  others:
    runs-on: ${{ matrix.system }}
    strategy:
      fail-fast: false
      matrix:
        system: [macos-latest, windows-latest]
    timeout-minutes: 40
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install -e ".[test]"
      - run: python -m pip install ./plugins/ccea_airfoil
      - if: runner.os != 'macOS'  # pythonfmu ships no binary for it
        run: python -m pip install "./plugins/ccea_fmu[example]"
      - name: Solve the README's example
        run: ccea-design solve examples/welded_beam/design.toml
      # Without CI, a test that needs ngspice, CalculiX or Chromium is skipped where that program is missing.
      - run: env -u CI python -m pytest -rs
