title: A short hole with a delay, and no layers
damping_model: hysteretic
Q_exponent: 0.0
bedrock: 400.0
observed: {kind: downhole, file: data/times.csv, weight: 1.0, offset: 2.0, delay: 4.0}
unknowns:
  V: {min: 10.0, max: 10000.0}
solver: {method: ensemble, members: 16, search: global, starts: 2, misfit: linear, errors: robust, tolerance: 0.0001,
  max_iterations: 20, seed: 0, each_event: false}
montecarlo: {trials: 30, seed: 0}
