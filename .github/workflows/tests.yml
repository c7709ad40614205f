name: tests
on: [push, pull_request]
permissions:
  contents: read
jobs:
  test:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        python: ["3.11", "3.12", "3.13"]
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python scripts/fetch_test_data.py "$RUNNER_TEMP/data"
      - run: .ci/run
        env:
          STIMCONN_TEST_DATA: ${{ runner.temp }}/data
  # The other tests send POSIX signals, or run shell scripts and batch queues.
  portable:
    strategy:
      fail-fast: false
      matrix:
        system: [macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    env:
      PYTHONUTF8: "1"
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: pip install --constraint constraints.txt --editable ".[test]"
      - run: pytest -n auto --dist loadfile tests/group tests/inputs tests/methods tests/preprocessing
      - run: stimconn-demo demo-output
        env:
          PYTHONUTF8: "0"
