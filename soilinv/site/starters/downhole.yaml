# S-wave velocities from a downhole survey or a seismic cone. Units: m, t/m³, m/s.
#   soilinv invert downhole.yaml     the velocities that explain times.csv
title: A downhole survey

layers:                          # from the boring log, top down; or its path. V is a first guess
  - {h: 3, rho: 1.6, V: 150}
  - {h: 8, rho: 1.7, V: 200}
  - {h: 9, rho: 1.9, V: 280}
  - {rho: 2.0, V: 400}           # no h: it goes on down

observed:
  kind: downhole
  file: times.csv                # depth, first arrival of the S wave. Made up: put yours here
  offset: 2                      # from the source to the top of the hole
  # time_unit: ms                # if the header does not say
  # band: [2, 30]                # fit only these depths

solver: {method: ensemble}       # or marquardt: one best fit, which takes the layers as exact

truth: {V: [130, 170, 320, 450]} # what times.csv was made from; delete it with your own data
