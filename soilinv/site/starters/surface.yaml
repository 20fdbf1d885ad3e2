# A soil profile without a borehole. Units: m, m/s, Hz.
#   soilinv ratio surface.yaml       the H/V curve of the microtremor record, and its peak
#   soilinv invert surface.yaml      the profiles that explain both kinds of data
# The files are made up, for 4 m of 140 m/s, 11 m of 190 and 20 m of 300 on rock of 800 m/s.
# Vs30 is 220 m/s there. Put your own in their place.
title: A dispersion curve and a microtremor record

observed:                        # either entry may go, but H/V alone needs `layers`
  - kind: dispersion
    file: curve.csv              # frequency, phase velocity and, if you have it, its sigma
    # wave: love                 # rayleigh by default
    # mode: 1                    # 0 by default; or strongest
  - kind: microtremor-hv
    records: noise.saf           # three components, in one file or three; or `file:` for a curve
    window_length: 60            # s

water_table: 2                   # its depth; it sets the P-wave velocities
bedrock: 400                     # the velocity whose depth is reported
solver: {method: ensemble}       # many profiles, whose spread is the error

# layers: log.csv                # a boring log or a layer table; the curve can do without
