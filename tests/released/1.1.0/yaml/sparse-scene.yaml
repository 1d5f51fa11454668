name: sparse-scene
description: Gains and coupling from a synthetic aperture before a few spheres, with no chamber (Geiss 2021).
bench: sparse-scene-sim

parameters:
  seed: 0
  aperture_m: 750 mm
  positions: 30
  check_positions: 17 # shares no inner position with the 30 that are fitted
  chirps: 1
  targets: 6
  sphere_radius_m: 40 mm
  range_window_m: [1.3 m, 2.8 m] # from the aperture's centre
  range_offset_m: null # the radar's own delay as a path, there and back; null estimates it
  coupling: null # toeplitz, full or diagonal; null chooses by the data
  solver: ml
  max_mismatch_db: -30 dB

steps:
  - prompt:
      message: >-
        Stand ${targets} metal spheres on foam at the radar's height, 1.5 to 2.5 m from the middle of the
        rail and spread from left to right. Then keep out of the radar's view.
      scene:
        - shape: sphere
          count: $targets
          size_m: $sphere_radius_m
          range_m: [1.5 m, 2.5 m]
          azimuth_deg: [-40 deg, 40 deg]
          seen_from_m: [0 m, $aperture_m]

  - sweep:
      over: stage
      from: 0 mm
      to: $aperture_m
      points: $positions
      steps:
        - capture: {chirps: $chirps}

  # A real bench has no truth to compare with, so the way back takes measurements that are not fitted.
  - sweep:
      over: stage
      from: $aperture_m
      to: 0 mm
      points: $check_positions
      steps:
        - capture: {into: check, chirps: $chirps}

  - calibrate:
      method: sparse-scene
      options:
        targets: $targets
        range_window_m: $range_window_m
        sphere_radius_m: $sphere_radius_m
        range_offset_m: $range_offset_m
        coupling: $coupling
        solver: $solver

  - verify:
      data: check
      options: {targets: $targets, range_window_m: $range_window_m}

limits:
  mismatch_db: {max: $max_mismatch_db, margin: 2 dB}
  predicted_mismatch_db: {max: $max_mismatch_db, margin: 2 dB}
