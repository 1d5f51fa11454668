name: temperature-sweep-sim
description: Simulated. A 2x4 radar at 77 GHz on a turntable in a temperature chamber, whose channels drift apart.

array:
  tx: {count: 2, spacing_m: 7.736 mm}
  rx: {count: 4, spacing_m: 1.934 mm} # half a wavelength

instruments:
  radar:
    driver: simulated
    start_frequency_hz: 77 GHz
    slope_hz_per_s: 30 MHz/us
    sample_rate_hz: 2 MHz
    samples: 64
    adc_bits: 14
  turntable:
    driver: simulated
    travel: [-90 deg, 90 deg]
  chamber:
    driver: simulated # or python, with your own set_temperature and temperature
    limits_c: [-45 degC, 125 degC]
    ramp_c_per_min: 3
    soak_s: 15 min

world:
  tx: {coupling: 0.05, pattern_exponent: 0.6, pattern_ripple: 0.02, phase_drift_deg_per_c: 0.5, gain_drift_db_per_c: 0.01}
  rx: {coupling: 0.15, pattern_exponent: 0.6, pattern_ripple: 0.02, phase_drift_deg_per_c: 0.3, gain_drift_db_per_c: 0.01}
  radar: {noise_db: -55 dB, echo_db: -5 dB}
  axes:
    turntable: {backlash: 0.005 deg, repeatability: 0.002 deg}
  pivot_m: [10 mm, -30 mm, 0]
