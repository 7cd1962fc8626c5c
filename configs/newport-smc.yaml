# A Newport SMC100 moves the stretcher; with offset shorts.
# docs/stages/newport-smc.md says how to set it up.

antenna:
  name: 40 mm monopole
cap:
  size: 150 x 150 x 75 mm

analyzer:
  driver: auto
  resource:                      # Such as TCPIP0::<address>::5025::SOCKET
sweep:                           # Leave it out to keep what the analyzer is calibrated for.
  start: 1 GHz
  stop: 2 GHz
  points: 201
  if_bandwidth: 1 kHz

stretcher: {start: 0 mm, stop: 75 mm, step: 5 mm}
stage:
  driver: newport-smc
  resource:                      # Such as COM4 or /dev/ttyUSB0
  reference: home                # It asks before it homes.
  origin: 2 mm                   # The stage's own coordinate at position 0.
  limits: [-1 mm, 75 mm]         # Room below 0 mm lets it come to every position from one side.
  line_per_travel: 1             # 2 for a trombone.

hybrid:
  source: measure
  rim: [short, open, offset-short, offset-open]   # They remove the calibration's errors near |Γ| = 1.
