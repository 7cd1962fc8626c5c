cp_patch:
  description: '2.45 GHz circularly polarised patch with two corners cut away: two coupled modes'
  bands_hz: [2450000000]
  cap_size_mm: [61.9, 61.9, 24.7]
  open_mesh_lines: [59, 59, 18]
  checks: {power_balance_points: 0.01458, largest_reflection: 0.9849, free_ring_down_db: -117.9, cap_ring_down_db: -73.76,
    reflection_change_with_60_percent_of_record: 1.018e-06}
  networks:
    bare: []
    lmatch: ['series 3.98 pF, Q 340', 'shunt 10.6 nH, Q 68']
    pimatch: ['shunt 11 nH, Q 53', 'series 5.19 pF, Q 265', 'shunt 0.212 pF, Q 265']
    line: ['line 38.2 mm, tan delta 0.016', 'shunt 5.07 nH, Q 42', 'series 1.73 pF, Q 212']
tracker:
  description: 868 and 1575 MHz printed inverted-F with two arms, on a 50 x 95 mm FR4 board
  bands_hz: [868000000, 1575000000]
  cap_size_mm: [87.5, 132.3, 57.3]
  open_mesh_lines: [57, 73, 40]
  checks: {power_balance_points: 0.1131, largest_reflection: 0.9899, free_ring_down_db: -152.5, cap_ring_down_db: -93.29,
    reflection_change_with_60_percent_of_record: 1.951e-05}
  networks:
    bare: []
    lmatch: ['shunt 78.5 nH, Q 46', 'series 6.48 pF, Q 231']
    pimatch: ['shunt 51.2 nH, Q 25', 'series 21.4 pF, Q 126', 'shunt 0.378 pF, Q 126']
    line: ['line 22.2 mm, tan delta 0.015', 'shunt 0.585 pF, Q 158', 'series 1.9 nH, Q 32']
helix433:
  description: 433 MHz normal-mode helix of five square turns on a plastic former
  bands_hz: [433920000]
  cap_size_mm: [127.5, 127.5, 109.8]
  open_mesh_lines: [40, 40, 32]
  checks: {power_balance_points: 0.04466, largest_reflection: 0.9955, free_ring_down_db: -137.9, cap_ring_down_db: -132.5,
    reflection_change_with_60_percent_of_record: 1.795e-06}
  networks:
    bare: []
    lmatch: ['series 2.49 nH, Q 38', 'shunt 15.3 pF, Q 192']
    pimatch: ['shunt 18 pF, Q 146', 'series 3.28 nH, Q 29', 'shunt 4.68 pF, Q 146']
    line: ['line 23.5 mm, tan delta 0.017', 'shunt 5.24 pF, Q 339', 'series 4.83 pF, Q 339']
notch:
  description: 1.9 GHz quarter-wave notch in the edge of a 36 x 52 mm FR4 board
  bands_hz: [1890000000]
  cap_size_mm: [62.5, 78.5, 41.4]
  open_mesh_lines: [51, 59, 34]
  checks: {power_balance_points: 0.005102, largest_reflection: 0.9971, free_ring_down_db: -144.9, cap_ring_down_db: -59.39,
    reflection_change_with_60_percent_of_record: 2.049e-06}
  networks:
    bare: []
    lmatch: ['series 2.3 pF, Q 311', 'shunt 19.4 nH, Q 62']
    pimatch: ['shunt 33.3 nH, Q 26', 'series 1.79 pF, Q 129', 'shunt 33.1 nH, Q 26']
    line: ['line 33.2 mm, tan delta 0.010', 'series 0.587 nH, Q 41', 'shunt 2.68 pF, Q 205']
dra:
  description: 5.8 GHz dielectric resonator, 12 x 12 x 7 mm, fed by a probe on one face
  bands_hz: [5800000000]
  cap_size_mm: [31.8, 31.8, 16.9]
  open_mesh_lines: [41, 41, 22]
  checks: {power_balance_points: 0.01318, largest_reflection: 0.9255, free_ring_down_db: -157.7, cap_ring_down_db: -90.64,
    reflection_change_with_60_percent_of_record: 5.007e-07}
  networks:
    bare: []
    lmatch: ['shunt 16.3 nH, Q 29', 'series 1.09 pF, Q 145']
    pimatch: ['shunt 0.26 pF, Q 153', 'series 1.73 nH, Q 31', 'shunt 0.165 pF, Q 153']
    line: ['line 25.8 mm, tan delta 0.014', 'series 4.96 pF, Q 341', 'shunt 0.21 pF, Q 341']
slot_pifa:
  description: 2.45 and 5.5 GHz PIFA with a U-shaped slot, on a 6 mm plastic block
  bands_hz: [2450000000, 5500000000]
  cap_size_mm: [51.2, 41.3, 19.2]
  open_mesh_lines: [49, 47, 23]
  checks: {power_balance_points: 0.07382, largest_reflection: 0.9929, free_ring_down_db: -174.4, cap_ring_down_db: -83.88,
    reflection_change_with_60_percent_of_record: 1.946e-06}
  networks:
    bare: []
    lmatch: ['shunt 0.213 pF, Q 141', 'series 2.44 nH, Q 28']
    pimatch: ['shunt 0.251 pF, Q 232', 'series 2.91 nH, Q 46', 'shunt 0.319 pF, Q 232']
    line: ['line 37.2 mm, tan delta 0.018', 'series 0.838 nH, Q 44', 'shunt 0.594 pF, Q 220']
