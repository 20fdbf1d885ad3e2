# A microtremor record, with a boring log to fix its scale.
layers: log.csv
water_table: 2
observed: {kind: microtremor-hv, records: noise.saf}
solver: {method: ensemble}
