# Example Prometheus rules. They assume a scrape job named pump-mpc.
groups:
  - name: pump-mpc
    rules:
      - alert: PumpMpcDown
        expr: up{job="pump-mpc"} == 0 or pump_mpc_stalled == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: The daemon is down or stalled, so the PLC is on level control.
      - alert: PumpMpcNotInControl
        expr: pump_mpc_in_control == 0 and pump_mpc_shadow == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.station }} is on level control. Its page says why."
      - alert: PumpMpcReservoirAtRisk
        expr: pump_mpc_alarm{alarm=~"band_at_risk|out_of_band|plc_stopped|pump_stuck"} > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.station }}: {{ $labels.alarm }}. Its page gives the remedy."
      - alert: PumpMpcAlarm
        expr: pump_mpc_alarm{alarm!~"band_at_risk|out_of_band|plc_stopped|pump_stuck"} > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.station }}: {{ $labels.alarm }}. Its page gives the remedy."
      - alert: PumpMpcPumpsWeak
        expr: avg_over_time(pump_mpc_pump_flow_ratio[1d]) < 0.85
        labels: { severity: info }
        annotations:
          summary: "The pumps at {{ $labels.station }} deliver well under their rating. Look for wear or a blockage."
