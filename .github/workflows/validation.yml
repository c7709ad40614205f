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
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: pip install --constraint constraints.txt . openneuro-py
      - run: python -m venv peer && peer/bin/pip install erdetect==2.6.2
        if: matrix.dataset == 'ds004080'
      - run: >-
          python scripts/validate_dataset.py bids out --download ${{ matrix.dataset }}
          ${{ matrix.dataset == 'ds004080' && '--erdetect peer/bin/python' || '' }}
      - name: Publish the agreement
        if: always() && hashFiles('out/peer/agreement.md') != ''
        run: cat out/peer/agreement.md >> "$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v6
        with:
          name: ${{ matrix.dataset }}
          path: |
            out/*.html
            out/logs
            out/peer/agreement.*
