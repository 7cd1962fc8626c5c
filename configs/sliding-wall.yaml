# A waveguide with a sliding wall in place of the cap.
# Each wall position is one more shield, so the result needs no circuit model of the antenna.

antenna:
  name: 40 mm monopole

# From the antenna to the wall. Cover half a guide wavelength at the lowest frequency if you can.
wall: {start: 40 mm, stop: 200 mm, step: 20 mm}
wall_stage:
  driver: manual                 # Or a motor, with the keys of `stage`.

analyzer:
  driver: keysight-pna
  resource:                      # Such as TCPIP0::<address>::5025::SOCKET

sweep:                           # Leave it out to keep what the analyzer is calibrated for.
  start: 1 GHz
  stop: 2 GHz
  points: 201
  if_bandwidth: 1 kHz

# The antenna is read directly. To go through the hybrid, with a pass for each wall position, add:
# hybrid: {source: measure}
