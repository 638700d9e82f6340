# GitHub Actions for a firmware repository: copy this to .github/workflows/.
# It expects the C source in firmware/ (`hil firmware source firmware` starts one), and the repository
# variable HIL_GIT_URL, which names your clone of hil and the commit to use: https://HOST/hil.git@COMMIT.
name: Relay tests

on: pull_request

permissions:
  contents: read

jobs:
  compare:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
        with:
          ref: ${{ github.event.pull_request.base.sha }}
          path: base
      - uses: actions/checkout@v4
        with:
          path: change
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install hil
        env:
          HIL_GIT_URL: ${{ vars.HIL_GIT_URL }}
        run: pip install "git+$HIL_GIT_URL"

      - name: Build both
        run: |
          hil firmware build --source base/firmware --out base.elf
          hil firmware build --source change/firmware --out change.elf
      # Exit code 1 is a failed test. A base that fails must not block the change that mends it.
      - name: Test the base
        run: hil run acceptance --bench firmware --firmware base.elf --out results/base || [ $? -eq 1 ]
      - name: Test the change
        id: change
        run: hil run acceptance --bench firmware --firmware change.elf --out results/change
      - name: Compare, even if the change failed its test
        if: ${{ !cancelled() && steps.change.outcome != 'skipped' }}
        run: hil compare results/base results/change --tolerance-ms 0.5 --out results/compare.html

      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: relay-tests
          path: results
