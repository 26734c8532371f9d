# Prometheus alert rules. docs/production.md says what to do about each, under its name.
#
# A counter does not exist until it first counts, so increase() misses its first step. Where one event matters,
# `x unless x offset 15m` catches the counter that has just appeared.
groups:
  - name: nakama-odin-fleet
    rules:
      - alert: OdinModuleSilent
        expr: absent(nakama_custom_odin_api_calls_total) or sum(rate(nakama_custom_odin_api_calls_total[5m])) == 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: The module reports no calls to ODIN, so it is down or is not being scraped.

      - alert: OdinListStale
        expr: max(nakama_custom_odin_list_age_seconds) > 60
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: ODIN's server list cannot be read, so no game is placed.

      - alert: OdinGamesFailing
        expr: |
          sum by (reason) (
            increase(nakama_custom_odin_games_total{state="FAILED", reason=~"no_capacity|fleet_unavailable|internal"}[15m]) > 0
            or (
              nakama_custom_odin_games_total{state="FAILED", reason=~"no_capacity|fleet_unavailable|internal"}
              unless nakama_custom_odin_games_total offset 15m
            )
          )
        labels: { severity: critical }
        annotations:
          summary: "Matched players got no server: {{ $labels.reason }}."

      - alert: OdinWorkerLagging
        expr: max by (worker) (nakama_custom_odin_worker_lag_seconds) > 10
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The worker {{ $labels.worker }} is over 10 seconds behind.

      - alert: OdinOutOfServers
        expr: sum(nakama_custom_odin_games_waiting) > 0 and sum(nakama_custom_odin_servers{state="idle"}) == 0
        for: 3m
        labels: { severity: warning }
        annotations:
          summary: Games are waiting, and no server is idle.

      - alert: OdinServersUnusable
        expr: sum(nakama_custom_odin_servers{state=~"unusable|set_aside"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Some servers can take no game.

      - alert: OdinServersFailing
        expr: sum(increase(nakama_custom_odin_servers_set_aside_total[15m])) > 3
        labels: { severity: warning }
        annotations:
          summary: Servers keep refusing games, or falling silent during them.

      - alert: OdinCallsFailing
        expr: |
          sum by (operation) (rate(nakama_custom_odin_api_calls_total{result!="2xx"}[5m]))
          / sum by (operation) (rate(nakama_custom_odin_api_calls_total[5m])) > 0.2
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over a fifth of the {{ $labels.operation }} calls to ODIN fail.

      - alert: OdinScalingRefused
        expr: |
          sum(
            increase(nakama_custom_odin_scaling_refusals_total[15m]) > 0
            or (nakama_custom_odin_scaling_refusals_total unless nakama_custom_odin_scaling_refusals_total offset 15m)
          )
        labels: { severity: warning }
        annotations:
          summary: ODIN refused to add servers.

      - alert: OdinTicketsTimingOut
        expr: |
          sum by (queue) (increase(nakama_custom_odin_tickets_total{status="TIMED_OUT"}[15m]))
          / (sum by (queue) (increase(nakama_custom_odin_tickets_total[15m])) > 20) > 0.2
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Over a fifth of the tickets in {{ $labels.queue }} time out.

      - alert: OdinWorkerFailing
        expr: sum by (worker) (increase(nakama_custom_odin_worker_failures_total[15m])) > 3
        labels: { severity: warning }
        annotations:
          summary: The worker {{ $labels.worker }} keeps failing.

      - alert: OdinEventBacklog
        expr: sum(nakama_custom_odin_event_backlog) > 1000
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over 1,000 events are not delivered.
