rfid_patch:
  description: '915 MHz nearly square patch on FR4, fed on its diagonal: two modes'
  bands_hz: [915000000]
  cap_size_mm: [179.6, 175.6, 46.2]
  open_mesh_lines: [57, 55, 18]
  checks: {power_balance_points: 0.01419, largest_reflection: 0.9728, free_ring_down_db: -127.1, cap_ring_down_db: -49.38,
    reflection_change_with_60_percent_of_record: 7.541e-07}
  networks:
    bare: []
    lmatch: ['shunt 15.2 nH, Q 43', 'series 7.52 pF, Q 217']
    pimatch: ['shunt 0.419 pF, Q 213', 'series 1.85 nH, Q 43', 'shunt 78.9 nH, Q 43']
    line: ['line 32.9 mm, tan delta 0.014', 'shunt 25.8 nH, Q 53', 'series 2.77 nH, Q 53']
fork:
  description: 2.45 and 5.5 GHz printed monopole with two branches, on a 24 x 39 mm FR4 board
  bands_hz: [2450000000, 5500000000]
  cap_size_mm: [43.4, 58.4, 27.8]
  open_mesh_lines: [55, 65, 40]
  checks: {power_balance_points: 0.01337, largest_reflection: 0.9888, free_ring_down_db: -166.6, cap_ring_down_db: -53.86,
    reflection_change_with_60_percent_of_record: 4.109e-05}
  networks:
    bare: []
    lmatch: ['shunt 16 nH, Q 44', 'series 0.546 nH, Q 44']
    pimatch: ['shunt 33.6 nH, Q 32', 'series 1.05 nH, Q 32', 'shunt 0.179 pF, Q 158']
    line: ['line 31.0 mm, tan delta 0.014', 'series 0.797 nH, Q 52', 'shunt 34.5 nH, Q 52']
gsm_pifa:
  description: 900 and 1800 MHz stamped inverted-F with two arms, on a plastic carrier
  bands_hz: [900000000, 1800000000]
  cap_size_mm: [101.7, 80.7, 38.9]
  open_mesh_lines: [51, 44, 22]
  checks: {power_balance_points: 0.2054, largest_reflection: 0.9977, free_ring_down_db: -159.6, cap_ring_down_db: -76.34,
    reflection_change_with_60_percent_of_record: 2.392e-06}
  networks:
    bare: []
    lmatch: ['series 3.29 pF, Q 217', 'shunt 6.28 pF, Q 217']
    pimatch: ['shunt 0.437 pF, Q 243', 'series 2.54 pF, Q 243', 'shunt 5.46 pF, Q 243']
    line: ['line 12.3 mm, tan delta 0.016', 'shunt 1.15 pF, Q 268', 'series 9.37 nH, Q 54']
lora_meander:
  description: 868 MHz printed meander monopole on a 30 x 80 mm FR4 board
  bands_hz: [868000000]
  cap_size_mm: [79.8, 129.8, 51.4]
  open_mesh_lines: [47, 67, 36]
  checks: {power_balance_points: 0.01256, largest_reflection: 0.9805, free_ring_down_db: -141.4, cap_ring_down_db: -129.0,
    reflection_change_with_60_percent_of_record: 1.975e-06}
  networks:
    bare: []
    lmatch: ['shunt 7.21 nH, Q 43', 'series 2.38 nH, Q 43']
    pimatch: ['shunt 11.1 nH, Q 44', 'series 1.13 nH, Q 44', 'shunt 14.5 nH, Q 44']
    line: ['line 22.7 mm, tan delta 0.011', 'shunt 4.94 pF, Q 317', 'series 21.3 pF, Q 317']
chip:
  description: 2.45 GHz ceramic chip with a folded trace, at the end of an 18 x 36 mm FR4 board
  bands_hz: [2450000000]
  cap_size_mm: [47.9, 65.9, 32.9]
  open_mesh_lines: [45, 57, 35]
  checks: {power_balance_points: 0.01172, largest_reflection: 0.9869, free_ring_down_db: -140.4, cap_ring_down_db: -56.13,
    reflection_change_with_60_percent_of_record: 3.121e-06}
  networks:
    bare: []
    lmatch: ['shunt 2.81 nH, Q 46', 'series 8.41 pF, Q 232']
    pimatch: ['shunt 4.07 nH, Q 52', 'series 5.87 pF, Q 261', 'shunt 3.1 nH, Q 52']
    line: ['line 9.7 mm, tan delta 0.020', 'series 0.372 nH, Q 28', 'shunt 1.27 pF, Q 141']
dipole:
  description: 1575 MHz printed dipole with folded ends, on a 56 x 16 mm FR4 strip
  bands_hz: [1575000000]
  cap_size_mm: [95.8, 55.8, 50.4]
  open_mesh_lines: [61, 41, 34]
  checks: {power_balance_points: 0.01138, largest_reflection: 0.9854, free_ring_down_db: -146.3, cap_ring_down_db: -129.2,
    reflection_change_with_60_percent_of_record: 2.775e-06}
  networks:
    bare: []
    lmatch: ['series 1.05 nH, Q 26', 'shunt 4.98 nH, Q 26']
    pimatch: ['shunt 0.176 pF, Q 339', 'series 2.88 nH, Q 68', 'shunt 47.6 nH, Q 68']
    line: ['line 28.0 mm, tan delta 0.020', 'series 5.56 pF, Q 317', 'shunt 1.83 pF, Q 317']
