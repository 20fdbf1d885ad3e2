# Kobayashi and Shiojiri's crosshole comparison: figure 4.
# From the paper: layers 2 m thick, cells of 1 m, a sensor at every corner along
# both holes, and rays in 16 directions. Its size, velocities and covariances
# are not in its text, so those below are this project's choice.
title: "SIRT from the best uniform velocity"

observed:
  synthetic:                  # without noise; a path is the same both ways
    sources: {x: 0, z: [0, 10], count: 11}
    receivers: {x: 10, z: [0, 10], count: 11}
  time_unit: ms

truth:
  layers:
    - {h: 2, V: 200}
    - {h: 2, V: 250}
    - {h: 2, V: 300}
    - {h: 2, V: 350}
    - {h: 2, V: 400}

grid: {x: [0, 10], z: [0, 10], cell: 1}
rays: {directions: 16}

solver: {method: sirt}
