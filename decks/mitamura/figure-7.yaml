title: "Mitamura, figure 7: continuous slip, none below 14 km, surface offset"
fault: {depth: 20, patches: 20}
observed: {file: profile.csv, sigma: 0.02}
priors:
  smoothing: continuous
  no_slip: {below: 14}
  surface_offset: {value: 1.0, sigma: 0.05}   # as in the report's program; its text has 0.02
solver: {criterion: cvss}
