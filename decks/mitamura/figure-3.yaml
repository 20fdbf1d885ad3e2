title: "Mitamura, figure 3: continuous slip, none at the bottom"
fault: {depth: 20, patches: 20}
observed: {file: profile.csv}
priors:
  smoothing: continuous
  no_slip: boundary
solver: {criterion: abic}
