title: "Mitamura, figure 5: smooth slip, none below 14 km"
fault: {depth: 20, patches: 20}
observed: {file: profile.csv}
priors:
  smoothing: smooth
  no_slip: {below: 14}
solver: {criterion: abic}
