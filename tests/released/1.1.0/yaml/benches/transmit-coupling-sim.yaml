name: transmit-coupling-sim
description: Simulated. After Babur 2014, 8 transmit elements at 3.3 GHz on a four-port analyser and a switch matrix.

array:
  tx: {count: 8, spacing_m: 45.423 mm} # half a wavelength

instruments:
  vna:
    driver: simulated
    ports: 4
    sweep: {start_hz: 3.25 GHz, stop_hz: 3.35 GHz, points: 21}
  switch:
    driver: simulated
    throws:
      1: [tx1..tx8, probe]
      2: [tx1..tx8]
      3: [tx1..tx8]
      4: [tx1..tx8]
    path: {loss_db: 2.2 dB, delay_s: 7 ns}
  turntable:
    driver: simulated
    travel: [-90 deg, 90 deg]

world:
  tx: {coupling: 0.2, coupling_scatter: 0.05, pattern_exponent: 0.6, pattern_ripple: 0.03}
  axes:
    turntable: {backlash: 0.005 deg, repeatability: 0.002 deg}
  pivot_m: [10 mm, -30 mm, 0]
