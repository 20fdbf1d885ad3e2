# A dispersion curve alone: soilinv makes the layers from it.
observed: {kind: dispersion, file: curve.csv}
water_table: 2
solver: {method: ensemble}
