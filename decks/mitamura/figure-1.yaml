# The stations are symmetric, so 20 patches face 10 independent data: the result is noise.
title: "Mitamura, figure 1: no prior"
fault: {depth: 20, patches: 20}
observed: {file: profile.csv}
priors:
  smoothing: none
