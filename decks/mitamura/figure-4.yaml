title: "Mitamura, figure 4: continuous slip, none below 14 km"
fault: {depth: 20, patches: 20}
observed: {file: profile.csv}
priors:
  smoothing: continuous
  no_slip: {below: 14}
solver: {criterion: abic}
