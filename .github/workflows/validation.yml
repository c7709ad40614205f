name: validation
on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:
permissions:
  contents: read
jobs:
  openneuro:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    strategy:
      fail-fast: false
      matrix:
        dataset: [ds003708, ds005169, ds004080]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install --constraint constraints.txt . openneuro-py
      - run: python scripts/validate_dataset.py bids out --download ${{ matrix.dataset }}
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.dataset }}
          path: |
            out/*.html
            out/logs
