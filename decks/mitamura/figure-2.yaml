title: "Mitamura, figure 2: continuous slip"
fault: {depth: 20, patches: 20}
observed: {file: profile.csv}
priors:
  smoothing: continuous
solver: {criterion: abic}
