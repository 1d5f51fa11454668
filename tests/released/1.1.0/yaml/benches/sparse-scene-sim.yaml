name: sparse-scene-sim
description: Simulated. The bench of Geiss 2021, a 77 GHz radar with 8 receivers on a 750 mm rail.

array:
  tx_positions_m: [[-20 mm, 0, 0]]
  rx: {count: 8, spacing_m: 1.934 mm}

instruments:
  radar:
    driver: simulated
    start_frequency_hz: 77 GHz
    slope_hz_per_s: 7.8125 MHz/us # 1 GHz in 128 us
    sample_rate_hz: 2 MHz
    samples: 256
  stage:
    driver: simulated
    travel: [0 mm, 750 mm]
    speed: 50 mm/s
    acceleration: 200 mm/s^2
    settling_s: 0.3 s

world:
  rx:
    gain_spread_db: 0.8 dB
    cable_spread_m: 1 mm
    coupling: [0.12, 0.07, 0.06, 0.05, 0.01, 0.03, 0.02] # the paper's (45)
  radar:
    noise_db: -43 dB
    leakage_db: -35 dB
    range_offset_m: 115 mm
    drift_per_hour_deg: 5 deg
    burst_chance: 0.03 # another radar in the room
  axes:
    stage: {backlash: 5 um, repeatability: 1 um, ringing: 20 um}
  clutter:
    - {cross_section_db: -10 dB, count: 4, range_m: [6 m, 12 m], azimuth_deg: [-50 deg, 50 deg]}
    - {cross_section_db: -66 dB, count: 6, range_m: [1.3 m, 3 m], azimuth_deg: [-50 deg, 50 deg]} # the foam stands
  rail: {bow_m: 50 um, yaw_deg: 0.005 deg}
  surfaces:
    - {side: below, distance_m: 1.3 m, reflection: 0.03} # laid with absorber; radar-lab has a bare floor
