version: 1
detector: {cells: 104, pitch_mm: 1.2}
geometry: {source_to_axis_mm: 400, source_to_detector_mm: 600}
motion: {views: 120, step_deg: 3}
reconstruct: {threads: 1}
