# The solder balls under a package on a board, by laminography: the board lies flat on a table whose
# axis leans by 45 degrees. docs/paths.md says what that can miss.
version: 1
line: board

detector:
  cells: 192
  rows: 160
  pitch_mm: 0.2

geometry:
  beam: cone
  source_to_axis_mm: 40
  source_to_detector_mm: 240
  axis_tilt_deg: 45

motion:
  views: 90
  step_deg: 4

reconstruct:
  size: 192
  slices: 40
  pixel_mm: 0.0333

classify:
  kind: voids
  # By default any void rejects. To allow voids of up to 9% of any one ball:
  # rules:
  #   void: {max_part_percent: 9}

# On a board that is wider than the field:
# checks:
#   coverage: false

verdict:
  budget_ms: 1000
