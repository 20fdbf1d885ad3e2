# Matsuoka, "Determination of Optimal Models for Underground Structure by Nonlinear Least Squares
# Methods": example 2 (figures 6 and 7). The start was only in a figure: this one is
# reconstructed, and was chosen because it shows the pattern that the paper describes.
title: "Matsuoka, example 2: a start far from the truth"
layers:
  - {h: 4, rho: 1.6, Q: 10, V: 60}
  - {h: 3, rho: 1.8, Q: 10, V: 400}
  - {h: 10, rho: 1.6, Q: 10, V: 200}
  - {rho: 2.2, Q: 10, V: 420}
truth: {V: [90, 250, 160, 350]}
damping_model: matsuoka
response: {over: incident}
frequencies: {min: 0.06, max: 12, count: 200}   # reconstructed: the band was only in the figures
observed: {synthetic: {noise: 0.1, seed: 1}}
solver: {method: marquardt, search: local}
