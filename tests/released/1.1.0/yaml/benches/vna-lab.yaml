# Copy this with `hil init --bench vna-lab`, put in your addresses, and check it with `hil doctor`.
# `hil run s-parameters --bench vna-lab --dry-run` rehearses it as it is.
name: vna-lab
description: A two-port Keysight analyser, a Mini-Circuits switch matrix and an ETS-Lindgren turntable, for 8 elements.

array:
  rx: {count: 8, spacing_m: 15.779 mm} # half a wavelength at 9.5 GHz; or list rx_positions_m
# pivot_m: [0, -30 mm, 0] # where the turntable's axis is, as rig-check tells

instruments:
  vna:
    driver: keysight # or rohde-schwarz, copper-mountain, nanovna
    address: TCPIP0::pna.invalid::5025::SOCKET # a placeholder; HiSLIP is TCPIP0::HOST::hislip0::INSTR
    ports: 2
    frequency_range_hz: [10 MHz, 26.5 GHz]
    # Calibrate channel 1 at the switch's A1 and A2 first. It is never preset, and gets its settings back.
    # calibration: CalSet_1 # to recall a stored one instead
    sweep: {start_hz: 9.4 GHz, stop_hz: 9.6 GHz, points: 21, if_bandwidth_hz: 1 kHz, power_dbm: 0 dBm}

  switch:
    driver: mini-circuits # or manual, which needs only the throws and asks you to move the cables
    address: switch.invalid # a placeholder for its host name
    model: ZTVX-10-18
    throws: # for the analyser's port 1 on A1 and port 2 on A2: where N1, N2, ... lead
      1: [rx1..rx8, probe]
      2: [rx1..rx8, probe]
    # From the calibrated port to the antenna. Whatever differs between real paths and is not stated here
    # passes for an error of the array, so measure each one and name the files:
    #   path: {file: "paths/port{port}-{terminal}.s2p"}
    path: {loss_db: 2.5 dB, delay_s: 6.8 ns}

  turntable:
    driver: emcontrol
    port: emcenter.invalid # a placeholder for COM4, /dev/ttyUSB0 or socket://HOST:PORT
    slot: 2
    device: A
    travel: [-90 deg, 90 deg]
    speed: 6 deg/s
    tolerance: 0.2 deg
    settling_s: 1 s
    origin: 0 deg # the controller's angle at which the array faces the probe
    sense: 1 # -1 if a rising angle turns the array's boresight toward rx1

# What a dry run pretends is there. A real run ignores it.
world:
  rx: {coupling: 0.17, coupling_scatter: 0.05, rho_phase_deg: -9 deg, pattern_exponent: 0.6, pattern_ripple: 0.005}
  pivot_m: [2 mm, -5 mm, 0]
  surfaces:
    - {side: right, distance_m: 3 m, reflection: 0.01} # absorber
