# A soil profile from earthquake records at the surface and in a borehole. Units: m, t/m³, m/s, Hz.
#   soilinv ratio records.yaml       the observed spectral ratio, event by event
#   soilinv invert records.yaml      the profiles that explain it
# The files in waves/ are simulated, in KiK-net's format: put yours there.
title: A borehole station

layers:                          # the PS log, top down; or its path. Without a log, delete this
  - {h: 6, rho: 1.6, Q: 10, V: 160}
  - {h: 14, rho: 1.8, Q: 10, V: 220}
  - {h: 40, rho: 2.0, Q: 10, V: 600}

response: {at: 0, over: 60}      # the depths of the two sensors
frequencies: {min: 0.5, max: 20, count: 200, spacing: log}

observed:
  records:                       # what stands in the place of * is the event
    - {upper: "waves/*.EW2", lower: "waves/*.EW1"}
    - {upper: "waves/*.NS2", lower: "waves/*.NS1"}
  smoothing: {konno_ohmachi: 40} # for `ratio` and for a best fit; or {parzen: 0.4}, or none
  taper: 0.1
  # phase: false                 # fit amplitudes alone, if the sensors' clocks may differ
  # peak: {max: 50}              # in gal: leave out strong shaking, which softens the soil
  # snr: {min: 3, noise: [0, 5]} # leave out frequencies that do not stand above the first 5 s
  # exclude: [SIM0012001020000]  # leave out events by name

truth: {V: [130, 260, 520], Q: 15}   # what waves/ was made from; delete it with your own data

unknowns:
  V: {prior: 0.25}               # how far each layer may be from the log: about 25 %
  Q: {shared: true}              # real records seldom resolve a Q for each layer
solver:
  method: ensemble               # or marquardt: one best fit, which takes the layers as exact
  # misfit: log                  # which suits real ratios in a best fit; its Q still runs low
  each_event: false              # true also inverts each event on its own
