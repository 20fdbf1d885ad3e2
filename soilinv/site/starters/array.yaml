# A soil profile from microtremors on an array, with no picking. Units: m, m/s, s, Hz.
#   soilinv check array.yaml         the stations and their distances
#   soilinv process array.yaml       the dispersion image
#   soilinv invert array.yaml        the profiles that explain the records
$about
title: $title

observed:
  - kind: array
$keys
    # band: [1.5, 35]
    # window: [60, 1800]             # leave out the time in which people walked about

$water_table

solver: {method: ensemble}
