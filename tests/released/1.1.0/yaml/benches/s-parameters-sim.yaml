name: s-parameters-sim
description: Simulated. After Yamada, 8 dipoles at 2.4 GHz on a two-port analyser and a switch matrix.

array:
  rx: {count: 8, spacing_m: 59.958 mm} # 0.48 wavelengths
pivot_m: [10 mm, -30 mm, 0] # two reference waves cannot show it

instruments:
  vna:
    driver: simulated
    sweep: {start_hz: 2.3 GHz, stop_hz: 2.5 GHz, points: 21}
  switch:
    driver: simulated
    throws:
      1: [rx1..rx8, probe]
      2: [rx1..rx8]
    path: {loss_db: 1.8 dB, delay_s: 6.5 ns}
  turntable:
    driver: simulated
    travel: [-90 deg, 90 deg]

world:
  rx: {coupling: 0.17, coupling_scatter: 0.05, reflection: 0.2, rho_phase_deg: -9.3 deg, pattern_exponent: 0}
  axes:
    turntable: {backlash: 0.005 deg, repeatability: 0.002 deg}
