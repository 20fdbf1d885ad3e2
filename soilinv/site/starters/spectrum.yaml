# S-wave velocities from an amplification spectrum. Units: m, t/m³, m/s, Hz.
#   soilinv forward spectrum.yaml    the response of these layers
#   soilinv invert spectrum.yaml     the velocities that explain spectrum.csv
title: Three soil layers on a half-space

layers:                          # top down; or the path of a layer table or a boring log
  - {h: 4, rho: 1.6, Q: 10, V: 110}
  - {h: 3, N: 12, soil: fine sand, era: diluvial}   # V and rho from the boring log, and Q 10
  - {h: 10, rho: 1.6, Q: 10, V: 190}
  - {rho: 2.2, Q: 10, V: 420}    # no h: the half-space

response: {at: 0, over: incident}   # over: incident, outcrop, or the lower sensor's depth
frequencies: {min: 0.1, max: 20, count: 200}   # for `forward`; a table brings its own

observed:
  file: spectrum.csv             # frequency, amplitude. This one is made up: put yours here
  # band: [0.3, 15]              # fit only this part
  # smoothing: {konno_ohmachi: 40}   # if the table was smoothed so

truth: {V: [90, 250, 160, 350]}  # what spectrum.csv was made from; delete it with your own data

unknowns: [V]                    # any of V, Q, Q_exponent, h
solver:
  method: marquardt              # or gauss-newton, slp
  search: global                 # or local: one descent from the values above
  misfit: linear                 # or log, which suits real ratios
