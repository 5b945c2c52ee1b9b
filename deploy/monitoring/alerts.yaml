# Scrape each node's --admin-listen address under the job name "pairwire-relay".
groups:
  - name: pairwire-relay
    rules:
      - alert: PairwireNoNodeReady
        expr: (sum(pairwire_ready) or vector(0)) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No relay is ready, so nobody can pair or sign.
          description: /readyz on each node's admin listener gives the reason.

      - alert: PairwireNodeDown
        expr: up{job="pairwire-relay"} == 0 or pairwire_ready == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is down or not ready."

      - alert: PairwireStoreFailing
        expr: sum by (instance) (rate(pairwire_store_errors_total[2m])) > 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "Calls from {{ $labels.instance }} to Redis fail, so it refuses messages."

      - alert: PairwireStoreSlow
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(pairwire_store_seconds_bucket[5m]))) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "One call in a hundred from {{ $labels.instance }} to Redis takes over 50 ms."

      - alert: PairwireFull
        expr: sum by (dialect) (rate(pairwire_refusals_total{reason="relay_full"}[2m])) > 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "The relay is full, and refuses {{ $labels.dialect }} clients."
          description: See --max-sockets, --max-channels, --max-buffered-bytes and --max-transit-bytes.

      - alert: PairwireCannotAccept
        expr: sum by (instance) (rate(pairwire_dropped_connections_total{reason="accept_failed"}[2m])) > 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot accept connections."
          description: It has probably run out of file descriptors.

      - alert: PairwireManyRateLimited
        expr: >
          sum(rate(pairwire_refusals_total{reason="rate_limited"}[5m]))
          > 0.1 * sum(rate(pairwire_messages_stored_total[5m])) + 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Many requests are rate limited.
          description: Either someone floods the relay, or --trusted-proxies lacks a proxy and all clients count as one.

      - alert: PairwireWebhookFailing
        expr: sum(rate(pairwire_webhooks_total{outcome="failed"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The wake webhook fails, so sleeping wallets get no push.
