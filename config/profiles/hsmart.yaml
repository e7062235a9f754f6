# The H-SMART plant-phenotyping conveyor: a pot turns in a fan beam, and its tillers are counted.
# Lengths are in mm and angles in degrees. docs/configuration.md lists every key.
version: 1
line: hsmart

detector:
  cells: 768
  pitch_mm: 0.4
  center_cell: 383.5   # the cell behind the axis; `tomogate calibrate` measures it
  # Dark and flat frames come on the stream. To take them from files instead:
  # dark: dark.tif
  # flat: flat.tif

geometry:
  beam: fan
  source_to_axis_mm: 1206.35
  source_to_detector_mm: 1520

motion:
  views: 336
  step_deg: 0.85       # 285.6 degrees in all; negative if the table turns the other way

reconstruct:
  method: fbp
  roi: amer            # only the least rectangle around the plant
  size: 768
  pixel_mm: 0.31746

classify:
  kind: tillers
  rules:
    tiller:
      min_count: 1     # an empty pot is rejected

verdict:
  budget_ms: 200       # from a pot's last frame to its verdict

sockets:
  frames: tcp://127.0.0.1:5550
  results: tcp://127.0.0.1:5551
  status: tcp://127.0.0.1:5552
  # http: 127.0.0.1:8080
