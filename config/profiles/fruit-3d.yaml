# Whole apples and pears on a roller belt before a panel. Frames carry only the encoder's position,
# and the daemon cuts each fruit's views out of them. docs/fruit.md explains the belt and the limits.
version: 1
line: fruit-3d

detector:
  cells: 384
  rows: 128
  pitch_mm: 1.12

geometry:
  beam: cone
  source_to_axis_mm: 400
  source_to_detector_mm: 500

motion:                # one fruit's passage through the cone
  views: 32
  start_mm: -116.25
  step_mm: 7.5

belt:
  carrier_mm: 120
  turn_deg_per_mm: -0.666667   # roughly: each fruit's own rolling is found from its views
  # empty: empty.tif   # the rollers or cups, from `tomogate calibrate --empty`

reconstruct:
  method: sart
  iterations: 2
  min_iterations: 2
  subset: 2
  relaxation: 1
  size: 96
  slices: 96
  pixel_mm: 1.2

classify:
  kind: fruit
  # By default any finding but a dent rejects. To let a little browning pass:
  # rules:
  #   browning: {max_volume_mm3: 1000}

verdict:
  budget_ms: 250       # under 200, fruit are taken to turn as stated: see reconstruct.rolling
  workers: 2           # fruit that are inspected at once
