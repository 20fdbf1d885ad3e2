# A soil profile from shot gathers (MASW), with no picking. Units: m, m/s, s, Hz.
#   soilinv check shots.yaml         the geometry, as it was understood
#   soilinv process shots.yaml       the dispersion image
#   soilinv invert shots.yaml        the profiles that explain the records
$about
title: $title

observed:
  - kind: shots
$keys
    # band: [3, 60]
    # exclude: [bad-blow]            # files, by a part of their names

$water_table

solver: {method: ensemble}
