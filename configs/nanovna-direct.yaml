# A NanoVNA and a cap: three standards, then the antenna.
# For your own band: vnactl init direct FILE --frequency "868 MHz" --analyzer nanovna

antenna:
  name: 868 MHz board
  # standards: [open]            # Read the pigtail's open end first, which takes its loss out.
  # lossy_objects: true          # A battery or a lossy housing is under the cap too.

cap:
  size: 140 x 140 x 110 mm       # Inside.

analyzer:
  driver: nanovna                # nanovna-v2 for a V2, V2 Plus4 or LiteVNA.
  resource:                      # Such as COM3 or /dev/ttyACM0
sweep:                           # Sweep widely, even if you want one frequency.
  start: 650 MHz
  stop: 1100 MHz
  points: 201
# calibration: {source: run, run: runs/first}    # The next antenna needs no standards.

report:
  targets: [868 MHz]

simulation:                      # Used by --simulate and --practice alone.
  antenna: {frequency: 868 MHz, efficiency: 70 %, bandwidth: 4 %}
