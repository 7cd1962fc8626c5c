# A cap and any analyzer, with no hybrid: two readings.
# Calibrate as near the antenna as you can. A NanoVNA is calibrated in the session.

antenna:
  name: 40 mm monopole
  # feed: {loss: 0.3 dB, at: 1.5 GHz, delay: 0.5 ns}    # A cable after the calibration plane.

cap:
  size: 150 x 150 x 75 mm
  # reseat: true                 # Seat it twice, and count the difference as an uncertainty.
# Several caps give a surer result:
# cap: [{name: large, size: 150 x 150 x 75 mm}, {name: small, size: 90 x 90 x 60 mm}]

analyzer:
  driver: auto                   # Asks the instrument what it is.
  resource:                      # Such as TCPIP0::<address>::5025::SOCKET, or COM3 for a NanoVNA

sweep:                           # Sweep widely, even if you want one frequency.
  start: 1 GHz
  stop: 2 GHz
  points: 201

session:
  countdown: 5 s                 # Time to step away before the free-space sweep.
