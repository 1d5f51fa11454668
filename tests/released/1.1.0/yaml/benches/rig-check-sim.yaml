name: rig-check-sim
description: Simulated. A 2x4 radar at 77 GHz that stands 5 cm before its turntable's axis, on a 600 mm rail.

array:
  tx: {count: 2, spacing_m: 7.6 mm}
  rx: {count: 4, spacing_m: 1.9 mm}

instruments:
  radar:
    driver: simulated
    start_frequency_hz: 77 GHz
    slope_hz_per_s: 56.25 MHz/us # 3.6 GHz in 64 us
    sample_rate_hz: 4 MHz
    samples: 256
  stage:
    driver: simulated
    travel: [0 mm, 600 mm]
    speed: 50 mm/s
  turntable:
    driver: simulated
    travel: [-90 deg, 90 deg]

world:
  pivot_m: [20 mm, -50 mm, 0]
  tx: {coupling: 0.03, pattern_ripple: 0.02}
  rx: {coupling: 0.1, pattern_ripple: 0.02}
  radar: {noise_db: -50 dB, range_offset_m: 120 mm}
  axes:
    turntable: {backlash: 0.05 deg, repeatability: 0.01 deg}
  surfaces:
    - {side: below, distance_m: 1.1 m, reflection: 0.15}
