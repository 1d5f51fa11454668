name: angle-sweep-sim
description: Simulated. After Grove 2022, an 8x8 MIMO radar at 9.5 GHz on a turntable in a chamber.

array:
  tx: {count: 8, spacing_m: 15.779 mm} # half a wavelength
  rx: {count: 8, spacing_m: 126.229 mm}
pivot_m: [20 mm, -60 mm, 0] # the turntable's axis

instruments:
  radar:
    driver: simulated
    start_frequency_hz: 9.4 GHz
    slope_hz_per_s: 3.125 MHz/us # 200 MHz in 64 us
    sample_rate_hz: 1 MHz
    samples: 64
    adc_bits: 14
  turntable:
    driver: simulated
    travel: [-90 deg, 90 deg]
    speed: 10 deg/s
    acceleration: 20 deg/s^2
    settling_s: 0.5 s

world:
  tx: {coupling: 0.2, coupling_scatter: 0.1, pattern_exponent: 0.6, pattern_ripple: 0.05, cable_spread_m: 5 mm}
  rx: {coupling: 0.03, pattern_exponent: 0.6, pattern_ripple: 0.05, cable_spread_m: 5 mm}
  radar:
    noise_db: -55 dB
    leakage_db: -25 dB
    range_offset_m: 0.3 m
    drift_per_hour_deg: 2 deg
    gain_step_db: 0.5 dB # it restarts for the background
    phase_step_deg: 15 deg
  axes:
    turntable: {backlash: 0.005 deg, repeatability: 0.002 deg}
  clutter:
    - {cross_section_db: -20 dB, count: 5, range_m: [3 m, 10 m], azimuth_deg: [-80 deg, 80 deg]}
