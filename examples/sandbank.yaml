# Sandbank, with the positions, cables and prices of P. Cremerius, "Optimal Cable Layout for Offshore
# Wind Farms by Integer Linear Optimization", RWTH Aachen, 2016.
# The y of T41 to T73 is not legible in our copy: it is fitted to the lattice of T2 to T40, good to about 60 m.
name: Sandbank
currency: EUR
turbine_mw: 4
voltage_kv: 33
power_factor: 0.925
installation_per_m: 550
cables:
- {name: type-1, price_per_m: 131, ampacity_a: 384, resistance_ohm_per_km: 0.16, capacitance_uf_per_km: 0.22, tan_delta: 0.0004}
- {name: type-2, price_per_m: 147, ampacity_a: 415, resistance_ohm_per_km: 0.13, capacitance_uf_per_km: 0.21, tan_delta: 0.0004}
- {name: type-3, price_per_m: 166, ampacity_a: 430, resistance_ohm_per_km: 0.13, capacitance_uf_per_km: 0.23, tan_delta: 0.0004}
- {name: type-4, price_per_m: 173, ampacity_a: 490, resistance_ohm_per_km: 0.1, capacitance_uf_per_km: 0.26, tan_delta: 0.0004}
- {name: type-5, price_per_m: 198, ampacity_a: 543, resistance_ohm_per_km: 0.08, capacitance_uf_per_km: 0.27, tan_delta: 0.0004}
- {name: type-6, price_per_m: 234, ampacity_a: 600, resistance_ohm_per_km: 0.06, capacitance_uf_per_km: 0.3, tan_delta: 0.0004}
- {name: type-7, price_per_m: 270, ampacity_a: 659, resistance_ohm_per_km: 0.05, capacitance_uf_per_km: 0.33, tan_delta: 0.0004}
- {name: type-8, price_per_m: 400, ampacity_a: 721, resistance_ohm_per_km: 0.04, capacitance_uf_per_km: 0.37, tan_delta: 0.0004}
- {name: type-9, price_per_m: 347, ampacity_a: 740, resistance_ohm_per_km: 0.04, capacitance_uf_per_km: 0.34, tan_delta: 0.0004}
losses: {capacity_factor: 0.5, price_per_kwh: 0.108, years: 20}
connections: {per_cable_end: 66266, end_of_string: 5000}
rules: {clearance_m: 50}
substations:
- {id: OSS, x: 5141.07, y: 10030.63}
turbines:
- {id: T2, x: 5184.23, y: 1362.58}
- {id: T3, x: 4996.68, y: 2342.76}
- {id: T4, x: 4809.19, y: 3321.83}
- {id: T5, x: 4654.62, y: 4331.09}
- {id: T6, x: 4467.36, y: 5311.29}
- {id: T7, x: 4249.92, y: 6322.51}
- {id: T8, x: 4124.9, y: 7268.53}
- {id: T9, x: 3939.53, y: 8279.9}
- {id: T10, x: 3752.63, y: 9259.03}
- {id: T11, x: 3565.82, y: 10238.17}
- {id: T12, x: 3379.14, y: 11218.44}
- {id: T13, x: 3225.31, y: 12227.77}
- {id: T14, x: 3039.43, y: 13206.92}
- {id: T15, x: 2853.4, y: 14187.22}
- {id: T16, x: 2666.72, y: 15166.41}
- {id: T17, x: 2480.5, y: 16145.61}
- {id: T18, x: 2327.16, y: 17156.09}
- {id: T19, x: 2140.15, y: 18104.17}
- {id: T20, x: 1955.2, y: 19114.55}
- {id: T21, x: 6362.86, y: 538.19}
- {id: T22, x: 6176.59, y: 1549.44}
- {id: T23, x: 5988.8, y: 2528.46}
- {id: T24, x: 5832.97, y: 3506.52}
- {id: T25, x: 5645.4, y: 4486.67}
- {id: T26, x: 5457.9, y: 5465.72}
- {id: T27, x: 5303.3, y: 6474.95}
- {id: T28, x: 5116.02, y: 7455.14}
- {id: T29, x: 4928.81, y: 8434.21}
- {id: T30, x: 4710.51, y: 9414.26}
- {id: T31, x: 4556.31, y: 10424.65}
- {id: T32, x: 4214.39, y: 12381.89}
- {id: T33, x: 4027.7, y: 13362.13}
- {id: T34, x: 3842.67, y: 14372.41}
- {id: T35, x: 3656.18, y: 15352.67}
- {id: T36, x: 3469.76, y: 16331.831}
- {id: T37, x: 3315.19, y: 17310.01}
- {id: T38, x: 3129.97, y: 18321.45}
- {id: T39, x: 2975.58, y: 19299.64}
- {id: T40, x: 2789.54, y: 20278.84}
- {id: T41, x: 7356.27, y: 723.0}
- {id: T42, x: 7168.21, y: 1709.0}
- {id: T43, x: 6980.86, y: 2696.0}
- {id: T44, x: 6792.96, y: 3682.0}
- {id: T45, x: 6637.02, y: 4669.0}
- {id: T46, x: 6482.14, y: 5655.0}
- {id: T47, x: 6262.68, y: 6642.0}
- {id: T48, x: 6075.21, y: 7628.0}
- {id: T49, x: 5919.63, y: 8614.0}
- {id: T50, x: 5733.9, y: 9601.0}
- {id: T51, x: 5546.72, y: 10587.0}
- {id: T52, x: 5391.4, y: 11574.0}
- {id: T53, x: 5017.45, y: 13547.0}
- {id: T54, x: 4862.44, y: 14533.0}
- {id: T55, x: 4677.3, y: 15519.0}
- {id: T56, x: 4458.88, y: 16506.0}
- {id: T57, x: 4304.15, y: 17492.0}
- {id: T58, x: 4149.47, y: 18479.0}
- {id: T59, x: 3932.37, y: 19465.0}
- {id: T60, x: 3777.87, y: 20452.0}
- {id: T61, x: 8348.65, y: 897.0}
- {id: T62, x: 8191.29, y: 1883.0}
- {id: T63, x: 8004.02, y: 2869.0}
- {id: T64, x: 7816.58, y: 3856.0}
- {id: T65, x: 7628.57, y: 4842.0}
- {id: T66, x: 7440.66, y: 5829.0}
- {id: T67, x: 7252.88, y: 6815.0}
- {id: T68, x: 7097.94, y: 7802.0}
- {id: T69, x: 5478.13, y: 16679.0}
- {id: T70, x: 5292.98, y: 17666.0}
- {id: T71, x: 5106.37, y: 18652.0}
- {id: T72, x: 4951.57, y: 19639.0}
- {id: T73, x: 4765.11, y: 20625.0}
