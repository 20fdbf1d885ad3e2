title: KMMH14 without its log, from the records of NIED
damping_model: hysteretic
Q_exponent: 0.0
bedrock: 400.0
observed:
  kind: ratio
  file: data/kmmh14.csv
  band: [0.3, 10.0]
  weight: 1.0
  over: 110.0
  smoothing: none
unknowns:
  V: {min: 10.0, max: 10000.0}
solver: {method: ensemble, members: 16, search: global, starts: 2, misfit: linear, errors: robust, tolerance: 0.0001,
  max_iterations: 20, seed: 0, each_event: false}
montecarlo: {trials: 30, seed: 0}
