name: temperature-sweep
description: A calibration over temperature, from a turntable sweep at each of several, verified at one that is not fitted.
bench: temperature-sweep-sim

parameters:
  seed: 0
  temperature_c: [-40 degC, -10 degC, 25 degC, 55 degC, 85 degC] # three or more show how the drift bends
  check_temperature_c: 40 degC # between two that are fitted
  span_deg: 60 deg # to each side
  angles: 25
  check_span_deg: 57.5 deg
  check_angles: 6 # halfway between angles that are fitted
  range_m: 3 m
  reflector_db: 10 dB # for a radar: its cross-section over a square metre; only a simulation needs it
  method: manifold
  max_mismatch_db: -28 dB

steps:
  # Nobody has to come back once it is cold, so no background is taken: the reflector must stand well above the room.
  - prompt:
      message: Stand the corner reflector, or the probe antenna, ${range_m} from the turntable's axis, where the array faces at 0 degrees. Shut the chamber.
      scene:
        - {shape: corner, cross_section_db: $reflector_db, range_m: $range_m}
  - sweep:
      over: chamber
      values: $temperature_c
      steps:
        - sweep:
            over: turntable
            from: -$span_deg
            to: $span_deg
            points: $angles
            steps:
              - capture-pattern: {target: {range_m: $range_m}}
  # On the way back, so that a drift that depends on the way shows too.
  - move: {chamber: $check_temperature_c}
  - sweep:
      over: turntable
      from: $check_span_deg
      to: -$check_span_deg
      points: $check_angles
      steps:
        - capture-pattern: {into: check, target: {range_m: $range_m}}

  - calibrate: $method
  - verify: check

limits:
  mismatch_db: {max: $max_mismatch_db, margin: 2 dB}
  rig_mismatch_db: {max: $max_mismatch_db, margin: 2 dB} # what verifying on the same turntable cannot show
