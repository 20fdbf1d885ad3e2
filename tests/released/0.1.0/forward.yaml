title: 'Matsuoka, example 3: eight layers from a boring log'
layers:
- {h: 1.0, Q: 10.0, N: 10.0, soil: fill, era: alluvial}
- {h: 4.0, Q: 10.0, N: 3.0, soil: clay, era: alluvial}
- {h: 2.0, Q: 10.0, N: 3.0, soil: humus, era: alluvial}
- {h: 6.0, Q: 10.0, N: 0.5, soil: clay, era: alluvial}
- {h: 11.0, Q: 10.0, N: 50.0, soil: fine sand, era: diluvial}
- {h: 6.0, Q: 10.0, N: 15.0, soil: clay, era: diluvial}
- {h: 9.0, Q: 10.0, N: 50.0, soil: medium sand, era: diluvial}
- {Q: 10.0, N: 50.0, soil: gravel, era: diluvial}
damping_model: matsuoka
Q_exponent: 0.0
response: {at: 0.0, over: incident}
frequencies: {min: 0.06, max: 12.0, count: 20, spacing: linear}
observed:
  synthetic: {noise: 0.1, seed: 1}
  weight: 1.0
  smoothing: none
truth:
  V: [130.0, 90.0, 60.0, 110.0, 310.0, 240.0, 300.0, 410.0]
unknowns:
  V: {min: 10.0, max: 10000.0}
solver: {method: marquardt, search: global, starts: 128, misfit: linear, errors: robust, tolerance: 0.0001,
  max_iterations: 100, seed: 0, each_event: false}
montecarlo: {trials: 1000, seed: 0}
