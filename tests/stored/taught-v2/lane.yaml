version: 1
detector: {cells: 80, pitch_mm: 1.8, signal: attenuation}
geometry: {source_to_axis_mm: 400, source_to_detector_mm: 600}
motion: {views: 60, step_deg: 6}
classify: {kind: taught, model: model.json}
