# Lay this over small.yaml for `infield site`. The figures are made up.
export: {x: 9000, y: -4000, price_per_m: 150}
substations:
- siting: {area: [[-500, -500], [4500, -500], [4500, 2500], [-500, 2500]], min_distance_m: 300}
