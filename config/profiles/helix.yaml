# Shafts, bars and cells of up to 50 mm across and 240 mm long, which turn while they pass a narrow
# panel. They are judged a slab at a time as the frames come; docs/paths.md explains.
version: 1
line: helix

detector:
  cells: 128
  rows: 32
  pitch_mm: 0.75

geometry:
  beam: cone
  source_to_axis_mm: 300
  source_to_detector_mm: 450

motion:                # 17 turns, each of which rises by the panel's 16 mm at the axis
  views: 2040
  step_deg: 3
  start_z_mm: -136
  step_z_mm: 0.133333

reconstruct:
  size: 128
  slices: 512
  pixel_mm: 0.5

classify:
  kind: voids

verdict:
  budget_ms: 500
