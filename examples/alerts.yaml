# Prometheus alert rules for a plant of many lanes, all scraped under the job "tomogate".
groups:
  - name: tomogate
    rules:
      - alert: LaneDown
        expr: up{job="tomogate"} == 0
        for: 30s
        labels: {severity: page}
        annotations: {summary: "The daemon at {{ $labels.instance }} does not answer."}
      - alert: LaneDegraded
        expr: tomogate_alarm{alarm=~"stuck|journal|gpu-lost|encoder|no-verdicts|recipe|gate|test-piece|no-calibration"} == 1
        for: 30s
        labels: {severity: page}
        annotations: {summary: "{{ $labels.line }}: {{ $labels.alarm }}."}
      - alert: LaneNeedsCare
        expr: tomogate_alarm{alarm!~"stuck|journal|gpu-lost|encoder|no-verdicts|recipe|gate|test-piece|no-calibration|no-frames"} == 1
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.line }}: {{ $labels.alarm }}."}
      - alert: LaneSilentWhileOthersRun
        expr: >
          tomogate_alarm{alarm="no-frames"} == 1
          and on () sum(rate(tomogate_frames_total[5m])) > 0
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.line }} gets no frames."}
      - alert: VerdictsLate
        expr: increase(tomogate_verdicts_late_total[5m]) > 0
        labels: {severity: page}
        annotations: {summary: "{{ $labels.line }} has missed its budget."}
      - alert: ManyUnknown
        expr: >
          sum by (line) (rate(tomogate_verdicts_total{verdict="unknown"}[10m]))
          / sum by (line) (rate(tomogate_verdicts_total[10m])) > 0.02
        for: 5m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.line }} cannot judge over 2% of its objects."}
      - alert: LatencyNearBudget
        expr: >
          histogram_quantile(0.99, sum by (line, le) (rate(tomogate_latency_seconds_bucket[10m])))
          > 0.7 * max by (line) (tomogate_budget_seconds)
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.line }} uses most of its budget."}
      - record: line:tomogate_reject_ratio:rate30m
        expr: >
          sum by (line) (rate(tomogate_rejected_total[30m]))
          / sum by (line) (rate(tomogate_product_total[30m]))
      - alert: RejectsOutOfLine
        expr: >
          line:tomogate_reject_ratio:rate30m
          > 0.05 + 2 * scalar(quantile(0.5, line:tomogate_reject_ratio:rate30m))
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.line }} rejects far more than the other lanes."}
