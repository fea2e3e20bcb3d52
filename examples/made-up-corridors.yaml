# MADE UP: no such farm exists. The positions, ground, pipes and prices are invented to show lanes, zones and crossings.
# With four turbines to a cable, the feeders of the far turbines must pass the near ones side by side.
name: Made-up corridors
currency: EUR
turbine_mw: 15
installation_per_m: 400
cables:
- {name: 150 mm², price_per_m: 220, max_turbines: 2}
- {name: 500 mm², price_per_m: 420, max_turbines: 4}
rules: {clearance_m: 100, spacing_m: 50}
boundary: [[-1500, -500], [7700, -500], [7700, 2300], [-1500, 2300]]
zones:
- name: Boulder field
  installation_per_m: 900
  polygon: [[1000, 1150], [2200, 1150], [2300, 1550], [1500, 1650], [950, 1500]]
- name: Soft clay
  installation_per_m: 150
  polygon: [[2700, -400], [5300, -400], [5100, 500], [3800, 650], [2800, 450]]
crossings:
- {name: Gas pipeline, cost: 400000, line: [[6300, 2800], [5900, 1300], [6100, -1000]]}
- {name: Telecom cable, cost: 150000, line: [[-1900, 300], [350, 300], [500, -1000]]}
substations:
- {id: OSS, x: -1000, y: 900}
turbines:
- {id: A1, x: 0, y: 0}
- {id: A2, x: 800, y: 0}
- {id: A3, x: 1600, y: 0}
- {id: A4, x: 2400, y: 0}
- {id: A5, x: 3200, y: 0}
- {id: A6, x: 4000, y: 0}
- {id: A7, x: 4800, y: 0}
- {id: A8, x: 5600, y: 0}
- {id: A9, x: 6400, y: 0}
- {id: A10, x: 7200, y: 0}
- {id: B1, x: 0, y: 900}
- {id: B2, x: 800, y: 900}
- {id: B3, x: 1600, y: 900}
- {id: B4, x: 2400, y: 900}
- {id: B5, x: 3200, y: 900}
- {id: B6, x: 4000, y: 900}
- {id: B7, x: 4800, y: 900}
- {id: B8, x: 5600, y: 900}
- {id: B9, x: 6400, y: 900}
- {id: B10, x: 7200, y: 900}
- {id: C1, x: 0, y: 1800}
- {id: C2, x: 800, y: 1800}
- {id: C3, x: 1600, y: 1800}
- {id: C4, x: 2400, y: 1800}
- {id: C5, x: 3200, y: 1800}
- {id: C6, x: 4000, y: 1800}
- {id: C7, x: 4800, y: 1800}
- {id: C8, x: 5600, y: 1800}
- {id: C9, x: 6400, y: 1800}
- {id: C10, x: 7200, y: 1800}
