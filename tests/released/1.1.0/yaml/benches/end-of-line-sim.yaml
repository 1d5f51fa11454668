name: end-of-line-sim
description: Simulated. A 77 GHz radar with 3 TX and 4 RX on a turntable in a test box. Each serial number is another unit of one design.

array:
  tx: {count: 3, spacing_m: 7.76 mm}
  rx: {count: 4, spacing_m: 1.94 mm} # half a wavelength

instruments:
  radar:
    driver: simulated
    start_frequency_hz: 77 GHz
    slope_hz_per_s: 30 MHz/us
    sample_rate_hz: 2 MHz
    samples: 64
  turntable:
    driver: simulated
    travel: [-90 deg, 90 deg]
    speed: 60 deg/s
    acceleration: 240 deg/s^2
    settling_s: 0.1 s

world:
  tx: {gain_spread_db: 0.7 dB, coupling: 0.02, pattern_exponent: 0.6, pattern_ripple: 0.03}
  rx: {gain_spread_db: 0.7 dB, coupling: 0.06, coupling_scatter: 0.1, pattern_exponent: 0.6, pattern_ripple: 0.03}
  radar: {noise_db: -40 dB, leakage_db: -25 dB, range_offset_m: 0.06 m}
  axes:
    turntable: {backlash: 0.01 deg, repeatability: 0.005 deg}
  clutter:
    - {cross_section_db: -30 dB, count: 3, range_m: [3.5 m, 6 m], azimuth_deg: [-60 deg, 60 deg]}
  units:
    design: {number: 7, process_spread: 0.2, own_spread: 0.07} # their coupling and patterns, to these fractions
    defect_rate: 0 # 0.1 gives one serial number in ten a defect
    defects:
      BAD-DEAD-RX: dead-rx
      BAD-DEAD-TX: dead-tx
      BAD-WEAK-RX: weak-rx
      BAD-WEAK-TX: weak-tx
      BAD-LOW-POWER: low-power
      BAD-SILENT: silent
      BAD-COUPLING: coupling
      BAD-NOISY: noisy
      BAD-CROSSED-RX: crossed-rx
      BAD-MEMORY: bad-memory
