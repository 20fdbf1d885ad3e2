title: 'Tsujihara and Sawada: two layers between two sensors'
layers:
- {h: 10.0, rho: 1.7, Q: 10.5, V: 105.0}
- {h: 10.0, rho: 1.8, Q: 10.5, V: 210.0}
damping_model: hysteretic
Q_exponent: 0.0
response: {at: 0.0, over: 20.0}
frequencies: {min: 0.1, max: 10.0, count: 200, spacing: linear}
observed:
  synthetic:
    records:
      dt: 0.01
      samples: 1024
      band: [0.1, 10.0]
      peak: 50.0
      noise_peak: 10.0
      lower_noise_peak: 0.0
      events: 2
    seed: 1
  weight: 1.0
  smoothing: none
  taper: 0.0
truth:
  Q: [10.0, 10.0]
  V: [100.0, 200.0]
unknowns:
  V: {min: 10.0, max: 10000.0}
  Q: {min: 1.0, max: 1000.0, shared: false}
solver: {method: slp, search: local, starts: 128, misfit: linear, errors: propagation, tolerance: 0.0001,
  max_iterations: 2000, seed: 0, each_event: false}
montecarlo: {trials: 1000, seed: 1}
