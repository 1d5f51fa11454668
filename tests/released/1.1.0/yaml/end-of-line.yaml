name: end-of-line
description: One production unit. Calibrates, verifies and judges it, then writes its coefficients and checks them there.
bench: end-of-line-sim

parameters:
  seed: 0
  serial_pattern: null # a regular expression, such as SN[0-9]{6}
  lot: null # or the work order, for the record
  family: null # the file of 'hil learn'. A unit that fits it is spared both sweeps
  family_angles: 3 # and one more to verify
  audit_every: 50 # units are swept in full all the same; 0 is none
  span_deg: 48 deg # to each side
  angles: 65 # at most: the sweep stops once it is accurate enough
  enough_db: -35 dB
  check_span_deg: 43.75 deg
  check_angles: 6 # between the angles that are fitted
  range_m: 2 m
  reflector_db: 0 dB # its cross-section over a square metre; only a simulation needs it
  chirps: 4
  method: angle-table
  deployed: gains # what the unit takes: one gain per channel, or with a driver of your own, the table
  max_mismatch_db: -28 dB
  max_angle_dependence_db: -15 dB # and so the most that one gain per channel may leave
  max_deployed_error_deg: 2 deg
  min_snr_db: 35 dB
  unchecked: [] # transmitters whose coefficients the unit cannot show at work, such as [TX2] of most TI boards

steps:
  - identify-unit:
      pattern: $serial_pattern
      scene:
        - {shape: corner, cross_section_db: $reflector_db, range_m: $range_m}
  - try-family:
      family: $family
      angles: $family_angles
      audit_every: $audit_every
      enough_db: $enough_db
      max_mismatch_db: $max_mismatch_db
      capture: {chirps: $chirps, keep_chirps: false, target: {range_m: $range_m}, fail_on: [dead-channel]}
  - sweep:
      unless: family-accepted
      over: turntable
      from: -$span_deg
      to: $span_deg
      points: $angles
      order: coarse-to-fine
      # It may stop at 9 angles, since the verification below would catch a flattering prediction.
      until: {predicted_mismatch_db: $enough_db, method: $method, min_points: 9}
      steps:
        - capture: {chirps: $chirps, keep_chirps: false, target: {range_m: $range_m}, fail_on: [dead-channel]}
  - inspect-unit
  - calibrate: {method: $method, on_refusal: fail, unless: family-accepted}
  - sweep:
      unless: family-accepted
      over: turntable
      from: $check_span_deg
      to: -$check_span_deg
      points: $check_angles
      steps:
        - capture:
            {into: check, chirps: $chirps, keep_chirps: false, target: {range_m: $range_m}, fail_on: [dead-channel]}
  - verify: {data: check, on_refusal: fail}
  - verify-deployed: {form: $deployed}
  - audit-family
  # A unit that has failed by now is neither moved nor written to.
  - move: {turntable: 0 deg}
  - program-unit: {target: {range_m: $range_m}, form: $deployed, unchecked: $unchecked}

limits:
  weakest_element_db: {min: -6 dB, margin: 1 dB} # against the median of its side
  strongest_element_db: {max: 6 dB, margin: 1 dB}
  angle_dependence_db: {max: $max_angle_dependence_db, margin: 1 dB} # coupling, or crossed channels
  snr_db: {min: $min_snr_db, margin: 2 dB}
  mismatch_db: {max: $max_mismatch_db, margin: 2 dB}
  rig_mismatch_db: {max: $max_mismatch_db, margin: 2 dB} # what verifying on the same turntable cannot show
  direction_error_deg: {max: 0.5 deg, margin: 0.1 deg}
  deployed_mismatch_db: {max: $max_angle_dependence_db, margin: 1 dB}
  deployed_direction_error_deg: {max: $max_deployed_error_deg, margin: 0.2 deg}
  programmed_mismatch_db: {max: -25 dB, margin: 2 dB}
