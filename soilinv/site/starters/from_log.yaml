# The layers of a log. Units: m, t/m³, m/s, Hz.
#   soilinv forward spectrum.yaml    the response of these layers
#   soilinv invert spectrum.yaml     the velocities that explain `observed`
title: $title

layers: layers.csv               # check it against the log; merge thin layers before inverting

response: {at: 0, over: $over}   # over: incident, outcrop, or the lower sensor's depth
frequencies: {min: 0.1, max: 20, count: 200}

observed:
  # These made-up data show how well such a spectrum could resolve the layers.
  synthetic: {noise: 0.1, seed: 1}
  # file: spectrum.csv           # your own frequency and amplitude, in place of `synthetic`

unknowns:
  V: {prior: 0.3}                # stay within about 30 % of the log, unless the data insist

solver: {method: marquardt}      # one best fit; or ensemble, which lets the layering vary too
