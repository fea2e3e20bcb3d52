# Every key of the first release. Later releases must open this file as it is.
name: Stored farm
currency: EUR
crs: EPSG:32631
input_crs: EPSG:4326
turbine_mw: 8
voltage_kv: 33
power_factor: 0.95
installation_per_m: 300
turbines:
  - {id: T1, x: 500900, y: 6000100}
  - {id: T2, x: 501800, y: 6000250}
  - {id: T3, x: 502700, y: 6000050, power_mw: 6}
  - {id: T4, x: 500800, y: 6001000}
  - {id: T5, x: 501750, y: 6001150}
  - {id: T6, x: 502600, y: 6001100}
substations:
  - {id: S1, x: 500000, y: 6000000, max_feeders: 3, max_mw: 60}
cables:
  - {name: thin, price_per_m: 100, max_turbines: 2, resistance_ohm_per_km: 0.2}
  - name: thick
    price_per_m: 150
    ampacity_a: 480
    resistance_ohm_per_km: 0.1
    capacitance_uf_per_km: 0.24
    tan_delta: 0.0004
    price_tiers: [{from_m: 1000, price_per_m: 140}]
losses: {price_per_kwh: 0.08, years: 25, output_series: [0.1, 0.5, 1], discount_rate: 0.05, frequency_hz: 60}
connections: {per_cable_end: 5000, end_of_string: 1000, turbine_by_count: [4000, 9000], substation_by_count: [1, 2, 3]}
rules: {topology: radial, max_cables_per_turbine: 2, max_cable_types: 2, clearance_m: 50, max_link_m: 4000, balanced: true}
boundary: [[499500, 5999500], [503500, 5999500], [503500, 6002000], [499500, 6002000]]
obstacles:
  - [[501200, 6000500], [501400, 6000500], [501300, 6000700]]
seabed: {x0: 499000, y0: 5999000, dx: 2500, dy: 4000, depth: [[30, 32, 35], [31, 34, 36]], max_slope_deg: 10}
existing:
  - {from: T1, to: S1, cable: thick}
  - {from: T3, to: T6, cable: thin, removal_cost: 20000}
