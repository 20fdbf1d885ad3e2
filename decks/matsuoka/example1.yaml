# Matsuoka, "Determination of Optimal Models for Underground Structure by Nonlinear Least Squares
# Methods": example 1 (table 1, figures 4 and 5). The start is 20 % above the truth.
title: "Matsuoka, example 1: a start near the truth"
layers:
  - {h: 4, rho: 1.6, Q: 10, V: 108}
  - {h: 3, rho: 1.8, Q: 10, V: 300}
  - {h: 10, rho: 1.6, Q: 10, V: 192}
  - {rho: 2.2, Q: 10, V: 420}
truth: {V: [90, 250, 160, 350]}
damping_model: matsuoka
response: {over: incident}
frequencies: {min: 0.06, max: 12, count: 200}   # reconstructed: the band was only in the figures
observed: {synthetic: {noise: 0.1, seed: 1}}
solver: {method: marquardt, search: local}
