# The paper's bench: a Keysight PNA and a hand-set stretcher.
# Try it with no instruments: vnactl run paper --simulate. docs/config.md has every key.

antenna:
  name: 40 mm monopole
  # A cable between port 4 and the antenna counts as the antenna's loss, unless it is given here:
  # feed: {loss: 0.3 dB, at: 1.5 GHz, delay: 0.5 ns}    # Or a file: feed: pigtail.s2p

cap:
  size: 150 x 150 x 75 mm        # Inside. A cylinder: diameter 120 x 60 mm
  # reseat: true                 # Seat it twice, and count the difference as an uncertainty.

analyzer:
  driver: keysight-pna           # Calibrate it, 2-port, at the ends of its cables first.
  resource:                      # Such as TCPIP0::<address>::5025::SOCKET

sweep:                           # Leave it out to keep what the analyzer is calibrated for.
  start: 1 GHz
  stop: 2 GHz
  points: 201
  if_bandwidth: 1 kHz
  power: -5 dBm
  averages: 1

stretcher: {start: 0 mm, stop: 75 mm, step: 5 mm}       # Or positions: [0 mm, 10 mm, 30 mm]
stage: {driver: manual}

hybrid:
  source: measure                # Or file, standards, ideal, or run to reuse an earlier run's.
  # The labels printed on it, for ports 1 (source), 2 (receiver), 3 (stretcher) and 4 (antenna):
  # ports: {1: SUM, 2: DIFF, 3: J3, 4: J4}
  # An adapter that the stretcher needs to reach the analyzer:
  # adapter: {loss: 0.05 dB, delay: 60 ps}
  # Four more passes remove most of the calibration's errors:
  # rim: [short, open, offset-short, offset-open]

# session: {countdown: 5 s}      # Time to step away before each free-space sweep.
# report: {targets: [1575.42 MHz], minimum: 50 %}

uncertainty: {}                  # A typical bench's. State yours if you know them.
simulation: {seed: 1}            # Used by --simulate and --practice alone.
