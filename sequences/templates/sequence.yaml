# A sequence says what to measure. 'hil check sequence.yaml' finds its problems without opening anything.
name: my-sweep
bench: bench.yaml # used when no --bench is given

# Change one for a run with --set NAME=VALUE. A name that ends in its unit takes a bare number too.
parameters:
  seed: 0
  span_deg: 60 deg
  range_m: 3 m

steps:
  - prompt:
      message: Stand the corner reflector ${range_m} straight ahead of the array.
      scene: # what a simulated operator sets up
        - {shape: corner, size_m: 30 mm, range_m: $range_m}

  - sweep:
      over: turntable
      from: -$span_deg
      to: $span_deg
      points: 25
      steps:
        - capture: {chirps: 4, target: {range_m: $range_m}} # into the data set 'main'

  # Angles that are not fitted show whether the calibration works.
  - sweep:
      over: turntable
      values: [42 deg, 17 deg, -8 deg, -33 deg]
      steps:
        - capture: {into: check, chirps: 4, target: {range_m: $range_m}}

  - calibrate: angle-table
  - verify: check

# The verdict. A figure that was never measured cannot pass.
limits:
  mismatch_db: {max: -30 dB, margin: 2 dB}
