name: pattern-sweep-sim
description: Simulated. 8 patches at 5.8 GHz on a turntable, with the probe on port 1 and an 8-way switch on port 2.

array:
  rx: {count: 8, spacing_m: 25.844 mm} # half a wavelength

instruments:
  vna:
    driver: simulated
    sweep: {start_hz: 5.75 GHz, stop_hz: 5.85 GHz, points: 21, power_dbm: 0 dBm}
    wiring:
      1: {terminal: probe, path: {loss_db: 6 dB, delay_s: 40 ns}}
  switch:
    driver: simulated
    throws:
      2: [rx1..rx8]
    path: {loss_db: 1.2 dB, delay_s: 3.1 ns}
  turntable:
    driver: simulated
    travel: [-90 deg, 90 deg]

world:
  rx: {coupling: 0.2, coupling_scatter: 0.1, pattern_exponent: 0.6, pattern_ripple: 0.05}
  axes:
    turntable: {backlash: 0.005 deg, repeatability: 0.002 deg}
  pivot_m: [15 mm, -40 mm, 0]
  surfaces:
    - {side: right, distance_m: 3 m, reflection: 0.01} # absorber
