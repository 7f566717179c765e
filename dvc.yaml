# `check` writes a file under artifacts/_plan for each stage, with the params that it reads and a
# digest of the code that it imports (see src/lsalsa/pipeline/dependencies.py). A stage runs again when
# that file or its inputs change.
#
# `dvc exp run` clears outputs before `check` has run. So that a name such as `../mine` cannot
# point one at the user's files, `wdir` and `vars` make DVC look for params.yaml by way of each
# name, which only a plain name survives.
vars:
  # Merged with params.yaml, which may leave this key out.
  - run: {benchmarks: {}}

stages:
  check:
    cmd: python -m stages check
    deps: [params.yaml, src/lsalsa, stages]
    outs: [artifacts/_inputs/_checked.json, artifacts/_plan]

  input:
    foreach: ${inputs}
    do:
      wdir: ${key}/..
      vars: [params.yaml]
      cmd: python -m stages input ${key}
      deps: ["${item}", artifacts/_inputs/_checked.json, stages/input.py]
      outs: ["artifacts/_inputs/${key}.json"]

  data:
    matrix: {experiment: "${run.experiments}"}
    wdir: ${item.experiment}/..
    vars: [params.yaml]
    cmd: python -m stages data ${item.experiment}
    deps: ["artifacts/_plan/data@${item.experiment}.json", artifacts/_inputs]
    outs: ["artifacts/${item.experiment}/data"]

  dictionary:
    matrix: {experiment: "${run.experiments}"}
    cmd: python -m stages dictionary ${item.experiment}
    deps:
      - artifacts/_plan/dictionary@${item.experiment}.json
      - artifacts/_inputs
      - artifacts/${item.experiment}/data
    outs:
      - artifacts/${item.experiment}/dictionary.safetensors
      - artifacts/${item.experiment}/dictionaries

  # Its output holds a digest of the data and the dictionary, and so stands for all three.
  codes:
    matrix: {experiment: "${run.experiments}"}
    cmd: python -m stages codes ${item.experiment}
    deps:
      - artifacts/_plan/codes@${item.experiment}.json
      - artifacts/${item.experiment}/data
      - artifacts/${item.experiment}/dictionary.safetensors
      - artifacts/${item.experiment}/dictionaries
    outs: ["artifacts/${item.experiment}/codes"]

  search:
    matrix: {experiment: "${run.experiments}", method: "${run.methods}", depth: "${run.depths}"}
    wdir: ${item.method}-${item.depth}/..
    vars: [params.yaml]
    cmd: python -m stages search ${item.experiment} ${item.method} ${item.depth}
    deps:
      - artifacts/_plan/search@${item.method}-${item.depth}.json
      - artifacts/${item.experiment}/codes
    outs: ["artifacts/${item.experiment}/encoders/${item.method}-${item.depth}"]

  separator:
    matrix: {experiment: "${run.experiments}", depth: "${run.separator_depths}"}
    wdir: separator-${item.depth}/..
    vars: [params.yaml]
    cmd: python -m stages search ${item.experiment} separator ${item.depth}
    deps:
      - artifacts/_plan/search@separator-${item.depth}.json
      - artifacts/${item.experiment}/codes
    outs: ["artifacts/${item.experiment}/encoders/separator-${item.depth}"]

  evaluate:
    matrix: {experiment: "${run.experiments}"}
    cmd: python -m stages evaluate ${item.experiment}
    deps:
      - artifacts/_plan/evaluate@${item.experiment}.json
      - artifacts/${item.experiment}/codes
      - artifacts/${item.experiment}/encoders
    outs: ["artifacts/${item.experiment}/evaluation"]

  timing:
    matrix: {experiment: "${run.experiments}"}
    cmd: python -m stages timing ${item.experiment}
    deps:
      - artifacts/_plan/timing@${item.experiment}.json
      - artifacts/${item.experiment}/codes
      - artifacts/${item.experiment}/encoders
    outs: ["artifacts/${item.experiment}/timing"]

  report:
    matrix: {experiment: "${run.experiments}"}
    cmd: python -m stages report ${item.experiment}
    deps:
      - artifacts/${item.experiment}/evaluation
      - artifacts/${item.experiment}/timing
      - stages/report.py
      - src/lsalsa/report
    outs:
      - reports/experiments/${item.experiment}: {cache: false}

  benchmark:
    foreach: ${run.benchmarks}
    do:
      wdir: ${key}/..
      vars: [params.yaml]
      cmd: python -m stages benchmark ${key}
      deps:
        - artifacts/_plan/benchmark@${key}.json
        - artifacts/_inputs/${item}.json
        - src/lsalsa/report
      outs:
        - reports/experiments/${key}: {cache: false}

  summary:
    cmd: python -m stages summary
    deps:
      - reports/experiments
      - stages/summary.py
      - src/lsalsa/pipeline/tracking.py
      - src/lsalsa/report
    params: [run]
    outs:
      - artifacts/_curves
      - reports/README.md: {cache: false}
      - reports/index.html: {cache: false}
      - reports/claims.csv: {cache: false}
      - reports/targets.csv: {cache: false}
      - reports/errors.csv: {cache: false}
      - reports/metrics.json: {cache: false}

metrics:
  - reports/metrics.json

plots:
  - error_against_depth:
      template: stages/errors.vl.json
      title: RMSE against depth
      x: depth
      y: {reports/errors.csv: rmse}
  - error_against_time:
      template: stages/errors.vl.json
      title: RMSE against time
      x: microseconds_per_signal
      y: {reports/errors.csv: rmse}
  - artifacts/_curves/plots/metrics:
      x: step
      x_label: epoch
