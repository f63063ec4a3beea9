groups:
  - name: swarmrt
    rules:
      - alert: SwarmrtWorldDown
        expr: up{job="swarmrt"} == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "The world does not answer." }
      - alert: SwarmrtCollision
        expr: swarmrt_collisions_total > 0
        labels: { severity: critical }
        annotations: { summary: "Drones have collided." }
      - alert: SwarmrtBatteryEmpty
        expr: swarmrt_empty_batteries_total > 0
        labels: { severity: critical }
        annotations: { summary: "A battery ran out in the air." }
      - alert: SwarmrtDronesClose
        expr: swarmrt_separation_meters < 1.1 * swarmrt_contact_meters
        labels: { severity: warning }
        annotations: { summary: "Two drones nearly touch." }
      - alert: SwarmrtClockSlow
        expr: rate(swarmrt_simulated_seconds_total[1m]) < 0.9
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "The clock is behind real time." }
      - alert: SwarmrtDeadlinesMissed
        expr: rate(swarmrt_missed_deadlines_total[1m]) > 1
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "Drones answer late." }
      - alert: SwarmrtDronesDown
        expr: swarmrt_drones{state="down"} > 0
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "A drone's process is down." }
      - alert: SwarmrtHostLost
        expr: swarmrt_lost_hosts > 0
        for: 30s
        labels: { severity: critical }
        annotations: { summary: "A host is lost, and nothing has replaced it." }
      - alert: SwarmrtHostDown
        expr: swarmrt_host_up == 0
        for: 5s
        labels: { severity: warning }
        annotations: { summary: "The {{ $labels.role }} host {{ $labels.host }} is down." }
      - alert: SwarmrtDronesGrounded
        expr: swarmrt_grounded_drones > 0
        labels: { severity: warning }
        annotations: { summary: "A drone cannot reach a charger." }
      - alert: SwarmrtOrdersStranded
        expr: swarmrt_orders{stage="stranded"} > 0
        for: 1m
        labels: { severity: warning }
        annotations: { summary: "An order is on a drone that is out." }
      - alert: SwarmrtBacklogGrows
        expr: deriv(swarmrt_orders{stage="waiting"}[10m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "Orders come faster than they go." }
      - alert: SwarmrtPadClosed
        expr: swarmrt_closed_pads > 0
        for: 1m
        labels: { severity: warning }
        annotations: { summary: "A pad cannot be used." }
