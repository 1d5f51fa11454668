name: angle-sweep
description: A table of transmit and receive coefficients over angle, from a turntable sweep (Grove 2022).
bench: angle-sweep-sim

parameters:
  seed: 0
  span_deg: 70 deg # to each side
  angles: 141
  check_span_deg: 67.5 deg
  check_angles: 28 # on half degrees, between the angles that are fitted
  range_m: 7 m
  reflector_db: 2.2 dB # its cross-section over a square metre; only a simulation needs it
  chirps: 4
  method: angle-table
  max_mismatch_db: -28 dB

steps:
  - prompt:
      message: Stand the corner reflector ${range_m} from the turntable's axis, where the array faces at 0 degrees.
      scene:
        - {shape: corner, cross_section_db: $reflector_db, range_m: $range_m}
  - sweep:
      over: turntable
      from: -$span_deg
      to: $span_deg
      points: $angles
      steps:
        - capture: {chirps: $chirps, keep_chirps: false, target: {range_m: $range_m}}
  # A real bench has no truth to compare with, so the way back takes angles that are not fitted.
  - sweep:
      over: turntable
      from: $check_span_deg
      to: -$check_span_deg
      points: $check_angles
      steps:
        - capture: {into: check, chirps: $chirps, keep_chirps: false, target: {range_m: $range_m}}

  # The background comes last, so that a run cut short can still be calibrated.
  - prompt:
      message: Take the corner reflector out of the chamber, for the background.
      scene: []
  - sweep:
      over: turntable
      from: -$span_deg
      to: $span_deg
      points: $angles
      steps:
        - capture: {background: true, chirps: $chirps, keep_chirps: false}
  - sweep:
      over: turntable
      from: $check_span_deg
      to: -$check_span_deg
      points: $check_angles
      steps:
        - capture: {into: check, background: true, chirps: $chirps, keep_chirps: false}

  - calibrate: $method
  - verify: check

limits:
  mismatch_db: {max: $max_mismatch_db, margin: 2 dB}
  rig_mismatch_db: {max: $max_mismatch_db, margin: 2 dB} # what verifying on the same turntable cannot show
