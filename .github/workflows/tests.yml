name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}

      - name: OpenMP, for LightGBM and XGBoost
        if: runner.os == 'macOS'
        run: brew install libomp
      - name: The demo and all tests
        if: runner.os != 'Windows'
        run: |
          scripts/demo
          scripts/test

      # The other tests fork processes and send them signals.
      - name: The demo and the core tests
        if: runner.os == 'Windows'
        shell: bash # PowerShell would report only the last command's failure
        run: |
          python scripts/dev.py demo
          python scripts/dev.py test --core
