title: An AGS4 log
layers: {file: data/site.ags, hole: BH1}
damping_model: hysteretic
Q_exponent: 0.0
bedrock: 400.0
response: {kind: ratio, at: 0.0, over: outcrop}
unknowns:
  V: {min: 10.0, max: 10000.0}
solver: {method: ensemble, members: 32, search: global, misfit: linear, errors: robust, tolerance: 0.0001,
  max_iterations: 20, seed: 0, each_event: false}
montecarlo: {trials: 30, seed: 0}
