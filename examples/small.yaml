# Eight made-up turbines with made-up prices: small enough to prove at once. docs/features.md builds on it.
name: Small farm
currency: EUR
turbine_mw: 8
voltage_kv: 33
installation_per_m: 300
cables:
- {name: thin, price_per_m: 150, ampacity_a: 320, resistance_ohm_per_km: 0.25}
- {name: medium, price_per_m: 230, ampacity_a: 480, resistance_ohm_per_km: 0.12}
- {name: thick, price_per_m: 380, ampacity_a: 780, resistance_ohm_per_km: 0.05}
substations:
- {id: OSS, x: 0, y: 400}
turbines:
- {id: A1, x: 1000, y: 0}
- {id: A2, x: 2000, y: -100}
- {id: A3, x: 3000, y: 0}
- {id: A4, x: 4000, y: 150}
- {id: B1, x: 1100, y: 900}
- {id: B2, x: 2100, y: 950}
- {id: B3, x: 3050, y: 800}
- {id: C2, x: 2000, y: 1750}
