# Tsujihara and Sawada, "A Remark on Accuracy in Identification of Shear Wave Velocity and Quality
# Factor of Subsurface Ground using Vertical Array Records": section 4.
# Reconstructed, since they were only in the figures: thicknesses, densities, step and length.
title: "Tsujihara and Sawada: two layers between two sensors"
layers:   # the start is 1.05 times the truth
  - {h: 10, rho: 1.7, Q: 10.5, V: 105}
  - {h: 10, rho: 1.8, Q: 10.5, V: 210}
truth: {V: [100, 200], Q: [10, 10]}
response: {at: 0, over: 20}
frequencies: {min: 0.1, max: 10}
observed:
  synthetic:
    records: {dt: 0.01, samples: 1024, band: [0.1, 10], peak: 50, noise_peak: 10}
    seed: 1
  smoothing: none
unknowns: [V, Q]
solver: {method: slp, search: local, errors: propagation}
montecarlo: {trials: 1000, seed: 1}
