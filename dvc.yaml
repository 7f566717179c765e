# Each stage lists the code that can change its numbers, and not the plumbing (errors, file
# writing, saved progress, Ray). Settings of where the work runs are no stage's dependency.
#
# `dvc exp run` clears outputs before `check` has run. So that a name such as `../mine` cannot
# point one at the user's files, `wdir` and `vars` make DVC look for params.yaml by way of each
# name, which only a plain name survives.
stages:
  check:
    cmd: python -m stages check
    deps: [params.yaml]
    outs: [artifacts/_inputs/_checked.json]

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
    deps:
      - artifacts/_inputs
      - stages/data.py
      - src/lsalsa/pipeline/params.py
      - src/lsalsa/data
      - src/lsalsa/datasets
      - src/lsalsa/signals
      - src/lsalsa/pipeline/artifacts.py
      - src/lsalsa/pipeline/steps/prepare.py
      - src/lsalsa/pipeline/steps/sources.py
    params: [run.seed, "experiments.${item.experiment}", "budgets.${run.budget}.data"]
    outs: ["artifacts/${item.experiment}/data"]

  dictionary:
    matrix: {experiment: "${run.experiments}"}
    cmd: python -m stages dictionary ${item.experiment}
    deps:
      - artifacts/_inputs
      - artifacts/${item.experiment}/data
      - stages/dictionary.py
      - src/lsalsa/arrays.py
      - src/lsalsa/pipeline/params.py
      - src/lsalsa/data
      - src/lsalsa/datasets
      - src/lsalsa/signals
      - src/lsalsa/dictionary.py
      - src/lsalsa/encoders
      - src/lsalsa/kernels
      - src/lsalsa/pipeline/artifacts.py
      - src/lsalsa/pipeline/steps/dictionaries.py
      - src/lsalsa/solvers
      - src/lsalsa/storage.py
    params:
      - run.seed
      - experiments.${item.experiment}.sources
      - budgets.${run.budget}.dictionary
    outs: ["artifacts/${item.experiment}/dictionary.safetensors"]

  codes:
    matrix: {experiment: "${run.experiments}"}
    cmd: python -m stages codes ${item.experiment}
    deps:
      - artifacts/${item.experiment}/data
      - artifacts/${item.experiment}/dictionary.safetensors
      - stages/codes.py
      - src/lsalsa/arrays.py
      - src/lsalsa/pipeline/params.py
      - src/lsalsa/signals/shards.py
      - src/lsalsa/signals/rows.py
      - src/lsalsa/signals/splits.py
      - src/lsalsa/dictionary.py
      - src/lsalsa/encoders
      - src/lsalsa/kernels
      - src/lsalsa/pipeline/artifacts.py
      - src/lsalsa/pipeline/steps/targets.py
      - src/lsalsa/solvers
      - src/lsalsa/storage.py
    params: ["experiments.${item.experiment}", "budgets.${run.budget}.targets"]
    outs: ["artifacts/${item.experiment}/codes"]

  search:
    matrix: {experiment: "${run.experiments}", method: "${run.methods}", depth: "${run.depths}"}
    wdir: ${item.method}-${item.depth}/..
    vars: [params.yaml]
    cmd: python -m stages search ${item.experiment} ${item.method} ${item.depth}
    deps: &search_deps
      - artifacts/${item.experiment}/data
      - artifacts/${item.experiment}/dictionary.safetensors
      - artifacts/${item.experiment}/codes
      - stages/search.py
      - src/lsalsa/arrays.py
      - src/lsalsa/pipeline/params.py
      - src/lsalsa/signals/rows.py
      - src/lsalsa/dictionary.py
      - src/lsalsa/encoders
      - src/lsalsa/kernels
      - src/lsalsa/pipeline/artifacts.py
      - src/lsalsa/pipeline/cells.py
      - src/lsalsa/pipeline/steps/tuning.py
      - src/lsalsa/storage.py
      - src/lsalsa/training
    params:
      - run.seed
      - methods.${item.method}
      - budgets.${run.budget}.search
      - trainer.precision
    outs: ["artifacts/${item.experiment}/encoders/${item.method}-${item.depth}"]

  separator:
    matrix: {experiment: "${run.experiments}", depth: "${run.separator_depths}"}
    wdir: separator-${item.depth}/..
    vars: [params.yaml]
    cmd: python -m stages search ${item.experiment} separator ${item.depth}
    deps: *search_deps
    params: [run.seed, methods.separator, "budgets.${run.budget}.search", trainer.precision]
    outs: ["artifacts/${item.experiment}/encoders/separator-${item.depth}"]

  evaluate:
    matrix: {experiment: "${run.experiments}"}
    cmd: python -m stages evaluate ${item.experiment}
    deps:
      - artifacts/${item.experiment}/data
      - artifacts/${item.experiment}/dictionary.safetensors
      - artifacts/${item.experiment}/codes
      - artifacts/${item.experiment}/encoders
      - stages/evaluate.py
      - src/lsalsa/arrays.py
      - src/lsalsa/pipeline/params.py
      - src/lsalsa/signals/rows.py
      - src/lsalsa/dictionary.py
      - src/lsalsa/encoders
      - src/lsalsa/evaluation
      - src/lsalsa/kernels
      - src/lsalsa/pipeline/artifacts.py
      - src/lsalsa/pipeline/steps/evaluate.py
      - src/lsalsa/pipeline/steps/measure.py
      - src/lsalsa/pipeline/steps/models.py
      - src/lsalsa/pipeline/steps/result_rows.py
      - src/lsalsa/storage.py
    params:
      - run.methods
      - run.depths
      - run.separator_depths
      - run.budget
      - run.seed
      - experiments.${item.experiment}
    outs: ["artifacts/${item.experiment}/evaluation"]

  timing:
    matrix: {experiment: "${run.experiments}"}
    cmd: python -m stages timing ${item.experiment}
    deps:
      - artifacts/${item.experiment}/data
      - artifacts/${item.experiment}/dictionary.safetensors
      - artifacts/${item.experiment}/encoders
      - stages/timing.py
      - src/lsalsa/arrays.py
      - src/lsalsa/pipeline/params.py
      - src/lsalsa/signals/rows.py
      - src/lsalsa/dictionary.py
      - src/lsalsa/encoders
      - src/lsalsa/evaluation/timing.py
      - src/lsalsa/kernels
      - src/lsalsa/pipeline/artifacts.py
      - src/lsalsa/pipeline/steps/models.py
      - src/lsalsa/pipeline/steps/timing.py
      - src/lsalsa/solvers
      - src/lsalsa/storage.py
    params:
      - run.methods
      - run.depths
      - run.separator_depths
      - run.seed
      - budgets.${run.budget}.timing
      - trainer.accelerator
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
