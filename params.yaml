# What `dvc repro` runs. Edit this file, or try a change with `dvc exp run -S key=value`.
# docs/params.md explains every key.
run:
  experiments: [digits, digits_photos] # from `experiments` below
  benchmarks: {} # from `benchmarks` below, with the name of its folder under `inputs`: {usgs: usgs}
  methods: [ista, fista, salsa, lista, lsalsa, salsa_plus, lsalsa_plus] # from `methods` below
  depths: [1, 3, 5, 10] # T: iterations or layers
  separator_depths: [1, 3] # the separator runs on mixtures only
  budget: quick # quick, short, cpu, long, or paper (needs GPUs); `lsalsa cost` estimates each
  seed: 0
  seeds: [0] # everything runs once for each, added to `seed`; the report gives means and spreads

# Your own files and folders, by name, as in {ink: /data/handwriting, mnist: /data/mnist}.
# DVC watches them. Under a public data set's name, a folder is read in place of the download.
inputs: {}

# Where the work runs: Lightning's settings, and `local` or a Ray cluster. See docs/scaling.md.
trainer: {accelerator: auto, devices: 1, strategy: auto, precision: 32-true}
workers: {address: local, cpus: 1, gpus: 0}
keep: null # a folder for finished encoders, from which a long run can go on on another machine

# One source is sparse coding; two or more are added up and separated again.
# `alpha` is α*, the weight of the L1 penalty that defines the optimal codes, or `auto`.
experiments:
  digits:
    description: Patches of 5,000 MNIST digits.
    patch: 10
    sources:
      digit: {data: digits, pad: 2, min_std: 0.1, atoms: 100, alpha: 0.15}
  digits_photos:
    description: Small digits added to patches of photographs.
    patch: 16
    sources:
      digit: {data: digits, size: 16, atoms: 256, alpha: 0.125}
      photo: {data: photos, atoms: 256, alpha: 0.2}

  # From here on, `&name` marks values that `*name` uses again, so editing them changes each use.
  # `-S` changes only the key that it names.

  # The paper's six. `make paper EXPERIMENT=mnist` runs one at its published depths.
  mnist:
    description: Patches of MNIST digits.
    patch: 10
    sources: {digit: {data: mnist, pad: 2, min_std: 0.1, atoms: 100, alpha: 0.15}}
    published:
      {name: mnist, depths: &depths [1, 5, 7, 10, 15, 50, 100], signals: 540000,
       targets: {method: fista, depth: 200}, seeds: [0, 1, 2],
       baselines: &baselines [lista_fixed, lista_cpss, alista]}
  fashion_mnist:
    description: Patches of Fashion-MNIST.
    patch: 10
    sources: {garment: {data: fashion_mnist, pad: 2, atoms: 100, alpha: 0.15}}
    published:
      {name: fashion_mnist, depths: *depths, signals: 540000, targets: {method: fista, depth: 200},
       seeds: [0, 1, 2], baselines: *baselines}
  cifar10:
    description: Patches of grey CIFAR-10 images.
    patch: 10
    sources: {photo: {data: cifar10, atoms: 100, alpha: 3.0}}
    published:
      {name: cifar10, depths: *depths, signals: 450000, targets: {method: fista, depth: 200},
       seeds: [0, 1, 2], baselines: [lista_fixed]}
  asirra:
    description: Patches of grey photographs of cats and dogs.
    patch: 16
    sources: {photo: {data: asirra, test_images: 1000, atoms: 256, alpha: 0.5}}
    published:
      {name: asirra, depths: [1, 3, 5, 7, 10, 15, 20, 50, 100], signals: 784000,
       targets: {method: fista, depth: 700}, baselines: [lista_fixed]}
  mnist_asirra:
    description: Whole MNIST digits added to patches of photographs of cats and dogs.
    patch: 32
    sources:
      digit: {data: mnist, pad: 2, atoms: 1024, alpha: 0.125}
      photo: {data: asirra, test_images: 1000, atoms: 1024, alpha: 0.2}
    published:
      {name: mnist_asirra, depths: [1, 3, 5, 10, 20, 50], signals: 588000,
       targets: {method: salsa, depth: 100, mu: 10}, baselines: [lista_fixed]}
  mnist_cifar10:
    description: Whole MNIST digits added to whole grey CIFAR-10 images.
    patch: 32
    sources:
      digit: {data: mnist, pad: 2, atoms: 1024, alpha: 1.5}
      photo: {data: cifar10, atoms: 1024, alpha: 2.5}
    published:
      {name: mnist_cifar10, depths: [1, 3, 5, 7, 10, 20, 50], signals: 588000,
       targets: {method: salsa, depth: 100, mu: 10}, baselines: [lista_fixed]}

  fashion_mnist_ablation: # `make ablation` runs the variants under `methods` on this
    description: Fashion-MNIST again, with the paper's optimiser and with fixed LISTA thresholds.
    patch: 10
    sources: {garment: {data: fashion_mnist, pad: 2, atoms: 100, alpha: 0.15}}
  fashion_mnist_long: # `make ablation-long` gives LISTA and LSALSA the budget `long` on this
    description: Fashion-MNIST again, with a wider search and longer training.
    patch: 10
    sources: {garment: {data: fashion_mnist, pad: 2, atoms: 100, alpha: 0.15}}

# The values that each method's search may try. A budgeted search starts in the middle of each
# list. `alpha_scale` is in multiples of α*, for each source by itself; α* is always tried.
methods:
  ista: {space: {alpha_scale: &ista [0.03, 0.1, 0.25, 0.5, 1, 2, 4, 8, 16]}}
  fista: {space: {alpha_scale: *ista}}
  salsa:
    space:
      alpha_scale: [0.1, 0.25, 0.5, 1, 2, 4, 8, 16, 32]
      mu: [0.03, 0.1, 0.3, 0.5, 1, 2, 5, 10, 30]
  salsa_plus:
    space:
      alpha_scale: &plus [0.03, 0.25, 0.5, 1, 2, 4, 8]
      mu: [0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 1, 3, 10, 30]
  lista:
    optimizer: soap
    space:
      alpha_scale: [0.06, 0.25, 1, 4, 16, 64, 256]
      learning_rate: &rates [0.003, 0.01, 0.03, 0.1, 0.3, 0.6, 1.2, 2.4, 4.8]
      decay: &decays [1]
      batch_size: &batches [192]
  lsalsa:
    optimizer: soap
    space:
      {alpha_scale: &alphas [0.1, 0.25, 0.5, 1, 2, 4, 8, 16, 32], mu: &mus [0.1, 0.3, 0.5, 1, 2, 5, 10, 30, 100],
       learning_rate: *rates, decay: *decays, batch_size: *batches}
  lsalsa_plus:
    optimizer: soap
    space:
      {alpha_scale: *plus, mu: [0.003, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 1, 3, 10, 30],
       learning_rate: *rates, decay: *decays, batch_size: *batches}
  separator:
    effort: 4 # times the final training's steps; its rival, ridge regression, is solved exactly
    space:
      {alpha_scale: *plus, mu: [0.1, 0.3, 1, 3, 10],
       learning_rate: [0.03, 0.1, 0.3, 0.6, 1.5], decay: *decays, batch_size: *batches}

  # Later LISTAs. `support` is the share of atoms that may escape the shrinkage.
  lista_cpss:
    optimizer: soap
    deepest: 15 # their authors' networks have 16 layers
    space:
      {alpha_scale: [0.25, 1, 4, 16, 64], support: &support [0, 0.02, 0.05, 0.13, 0.25],
       learning_rate: *rates, decay: *decays, batch_size: *batches}
  alista:
    optimizer: soap
    deepest: 15
    space:
      {alpha_scale: [0.25, 1, 4], mu: [0.001, 0.01, 0.1, 0.3, 1, 3, 10, 100], support: *support,
       learning_rate: *rates, decay: *decays, batch_size: *batches}

  # Variants name an `encoder`. SGD's learning rate is absolute, as in the paper.
  lista_fixed: # the paper's LISTA
    encoder: lista
    optimizer: soap
    shared_alpha: true
    options: {learn_thresholds: false}
    space:
      {alpha_scale: &high [1, 4, 16, 64, 256], learning_rate: *rates, decay: *decays, batch_size: *batches}
  lista_sgd:
    encoder: lista
    optimizer: sgd
    space:
      {alpha_scale: *high, learning_rate: &sgd_rates [0.0003, 0.001, 0.003, 0.01, 0.03],
       decay: &sgd_decays [0.8, 0.99, 1], batch_size: &sgd_batches [100, 500]}
  lista_fixed_sgd:
    encoder: lista
    optimizer: sgd
    options: {learn_thresholds: false}
    space: {alpha_scale: *high, learning_rate: *sgd_rates, decay: *sgd_decays, batch_size: *sgd_batches}
  lsalsa_sgd:
    encoder: lsalsa
    optimizer: sgd
    space:
      {alpha_scale: *alphas, mu: *mus, learning_rate: [0.00001, 0.00003, 0.0001, 0.0003, 0.001, 0.003, 0.01],
       decay: *sgd_decays, batch_size: *sgd_batches}
  lsalsa_symmetric:
    encoder: lsalsa
    optimizer: soap
    options: {symmetric: true}
    space:
      {alpha_scale: *alphas, mu: *mus, learning_rate: *rates,
       decay: *decays, batch_size: *batches}

# The work that each of `run.benchmarks` gets.
benchmarks:
  usgs: {mixtures: 200000, validation: 2000, most_atoms: 8, depths: [4, 16], steps: 3500}
  jasper_ridge: {mixtures: 100000, validation: 2000, most_atoms: 4, depths: [4, 16], steps: 2000}
  ecg_wander: {atoms: 64, depth: 8, steps: 4000, separator_steps: 2000, seeds: 3, uncut_steps: 4000}
  bsd68: {atoms: 64, depth: 10, steps: 15000, separator_steps: 10000, bm3d: true}

# How much data and work each stage gets. Every method trains for the same `steps`, and then for
# twice as many, up to `doublings` times, until that gains less than 3%.
budgets:
  quick:
    data:
      single: {train: 40000, validation: 5000, test: 10000}
      mixture: {train: 20000, validation: 2000, test: 3000, per_source: 40000}
    dictionary: {method: online, steps: 120, batch_size: 512}
    targets: certified
    search:
      single:
        {<<: &halving {strategy: halving, gradients: bfloat16, batch_layers: 20},
         trials: 4, solver_trials: 24, validation: 2048, batch_size: [128],
         trial: {steps: 40, epochs: 1, seconds: null}, final: {steps: 400, epochs: 2, seconds: null}}
      mixture:
        {<<: *halving, trials: 3, solver_trials: 24, validation: 512, batch_size: [64],
         trial: {steps: 15, epochs: 1, seconds: null},
         final: {steps: 300, lifts: 2, shrinks: 1, repeats_in: shallowest, epochs: 2, seconds: null}}
    timing: {single: {<<: &timed {signals: 9000, repeats: 3}}, mixture: {signals: 1000, repeats: 3}}
  short:
    data:
      single: {<<: &patches {train: 200000, validation: 20000, test: 196000}}
      mixture: {train: 19600, validation: 1960, test: 2940, per_source: 60000}
    dictionary: {<<: &online {method: online, steps: 150, batch_size: 512}}
    targets: certified
    search:
      single:
        {<<: &single {<<: *halving, solver_trials: 36, validation: 2048, threshold_step: 0.12}, trials: 7,
         trial: {steps: 50, epochs: 1, seconds: null},
         final: {steps: 300, doublings: 1, least_doublings: 3, epochs: 2, seconds: null}}
      mixture:
        {<<: *halving, trials: 3, solver_trials: 14, validation: 128, batch_size: &small [64],
         trial: {steps: 10, epochs: 1, seconds: null},
         final: {steps: 60, doublings: 1, least_doublings: 3, epochs: 2, seconds: null}}
    timing: {single: {<<: *timed}, mixture: {signals: 192, repeats: 3}}
  cpu:
    data:
      single: {<<: *patches}
      mixture: {<<: &mixtures {train: 49000, validation: 2450, test: 9800}, per_source: 60000}
    dictionary: {<<: *online}
    targets: certified
    search:
      single:
        {<<: *single, trials: 8, trial: {steps: 80, epochs: 1, seconds: null},
         final: {steps: 300, doublings: 5, least_doublings: 3, continues: true, revives: true,
                 raises: 1, lowers: 2, shrinks: 2, epochs: 2, validation: 8192, seconds: null}}
      mixture:
        {<<: &mixture {<<: *halving, solver_trials: 24, validation: 256}, trials: 5, batch_size: &large [256],
         batch_layers: 1, threshold_step: 0.12, trial: {steps: 30, epochs: 1, seconds: null},
         final: {steps: 150, doublings: 5, least_doublings: 3, continues: true, revives: true,
                 least_rate: 0.4, lifts: 3, shrinks: 2, raises: 1, epochs: 2, validation: 1024, seconds: null},
         deep: {beyond: 5, trials: 2, steps: 120, batch_size: *small}}
    timing: {single: {<<: *timed}, mixture: {signals: 384, repeats: 3}}
  long:
    data: {single: {<<: *patches}, mixture: {<<: *mixtures, per_source: 60000}}
    dictionary: {<<: *online}
    targets: certified
    search:
      single:
        {<<: *single, trials: 16, trial: {steps: 300, epochs: 1, seconds: null},
         final: {steps: 3000, doublings: 4, shrinks: 2, epochs: 4, validation: 20000, seconds: null}}
      mixture:
        {<<: *mixture, trials: 10, batch_size: *large, threshold_step: 0.12,
         trial: {steps: 100, epochs: 1, seconds: null},
         final: {steps: 1500, doublings: 4, least_rate: 0.4, lifts: 3, shrinks: 2, raises: 1, epochs: 4,
                 validation: 2450, seconds: null}}
    timing: {single: {<<: *timed}, mixture: {signals: 384, repeats: 3}}
  paper:
    data:
      single: {train: null, validation: null, test: null}
      mixture: {train: 588000, validation: 24500, test: 49000, per_source: null}
    dictionary: {method: sgd, steps: 10000, batch_size: 100}
    targets: published
    search:
      single:
        strategy: grid
        validation: 20000
        trial: {epochs: 10, patience: 10}
        final: {epochs: 100, patience: 100}
        published:
          alpha: [0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10, 25, 50, 75]
          mu: [0.1, 1, 5, 10]
          learning_rate: [1.0e-7, 1.0e-6, 1.0e-5, 1.0e-4, 1.0e-3, 1.0e-2]
          decay: [0.8, 0.99, 1]
          batch_size: [100, 500, 1000]
      mixture:
        strategy: grid
        validation: 20000
        trial: {epochs: 10, patience: 10}
        final: {epochs: 100, patience: 100}
        published:
          alpha: [0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10, 25, 50, 75]
          mu: [0.1, 1, 10]
          learning_rate: [1.0e-9, 1.0e-8, 1.0e-7, 1.0e-6, 1.0e-5, 1.0e-4, 1.0e-3]
          batch_size: [100, 500]
    timing: {single: {signals: 90000, repeats: 5}, mixture: {signals: 10000, repeats: 5}}
