# A bench says which driver fills each role, and what the array looks like.
# This one is simulated. To go real, change a driver and add its address; 'hil list' names the drivers.
# 'hil doctor bench.yaml' then checks the connections, and 'hil run ... --dry-run' rehearses the file.
name: my-bench

# x runs along the array and the stage, y is boresight, z is up.
# Each side is an even row, or a list such as  tx_positions_m: [[0 mm, 0, 0], [7.8 mm, 0, 0]]
array:
  tx: {count: 2, spacing_m: 7.74 mm}
  rx: {count: 4, spacing_m: 1.935 mm}

instruments:
  radar:
    driver: simulated # or ti-mmwave, python, replay
    start_frequency_hz: 77 GHz
    slope_hz_per_s: 15.625 MHz/us
    sample_rate_hz: 2 MHz
    samples: 128
  turntable:
    driver: simulated # or zaber, newport-esp, grbl, emcontrol, manual
    travel: [-90 deg, 90 deg] # nothing is ever sent beyond these
    origin: 0 deg # the controller's position when the array faces the target
    sense: 1 # -1 if a rising position turns the array toward -x
    speed: 10 deg/s
    settling_s: 0.5 s

# What a simulated or dry run pretends is there. A real run ignores it.
world:
  tx: {coupling: 0.05}
  rx: {coupling: 0.15, gain_spread_db: 1 dB, pattern_ripple: 0.03}
  radar: {noise_db: -50 dB}
  # faults:
  #   - {instrument: turntable, fault: timeout, at_point: 5}
