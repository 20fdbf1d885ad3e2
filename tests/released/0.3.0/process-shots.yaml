title: One blow
damping_model: hysteretic
Q_exponent: 0.0
bedrock: 400.0
observed:
  kind: shots
  band: [8.0, 30.0]
  weight: 1.0
  velocities: [60, 1500]
  dt: 0.004
  records:
  - {file: data/shot.txt, source: -6.0}
  receivers: {first: 0.0, spacing: 3.0}
unknowns:
  V: {min: 10.0, max: 10000.0}
solver: {method: ensemble, members: 32, search: global, misfit: linear, errors: robust, tolerance: 0.0001,
  max_iterations: 20, seed: 0, each_event: false}
montecarlo: {trials: 30, seed: 0}
