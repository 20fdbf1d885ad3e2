title: N-values, and no water table
layers:
- {h: 6.0, Q: 10.0, N: 4.0, soil: clay}
- {h: 14.0, Q: 10.0, N: 20.0, soil: medium sand}
- {Q: 10.0, N: 50.0, soil: rock}
damping_model: hysteretic
Q_exponent: 0.0
bedrock: 400.0
frequencies: {min: 5.0, max: 40.0, count: 10, spacing: linear}
observed:
  kind: dispersion
  synthetic: {noise: 0.02, seed: 0}
  weight: 1.0
unknowns:
  V: {min: 10.0, max: 10000.0}
solver: {method: ensemble, members: 16, search: global, starts: 2, misfit: linear, errors: robust, tolerance: 0.0001,
  max_iterations: 20, seed: 0, each_event: false}
montecarlo: {trials: 30, seed: 0}
