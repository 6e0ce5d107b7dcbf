# Alerts for dnsferry and dnsferry-relay: a file for Prometheus's rule_files. The jobs that scrape
# the two programs' admin ports must have names that start with "dnsferry".
# After a change: promtool test rules alerts_test.yml
groups:
  - name: dnsferry
    rules:
      - alert: DnsferryNotScraped
        expr: up{job=~"dnsferry.*"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. See that the program runs."

      - alert: DnsferryOutage
        expr: dnsferry_working == 0 or dnsferry_relay_working == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "New names do not resolve at {{ $labels.instance }}. Its status says why."

      - alert: DnsferryUpstreamDown
        expr: dnsferry_upstream_up == 0 or dnsferry_relay_upstream_up == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.role }} {{ $labels.upstream }} of {{ $labels.instance }} is down."

      - alert: DnsferryManyBogusAnswers
        expr: >-
          sum without (verdict) (increase(dnsferry_dnssec_verdicts_total{verdict="bogus"}[15m]))
          / sum without (verdict) (increase(dnsferry_dnssec_verdicts_total[15m])) > 0.2
          and sum without (verdict) (increase(dnsferry_dnssec_verdicts_total[15m])) > 50
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Over a fifth of the answers at {{ $labels.instance }} fail validation."

      - alert: DnsferryListRefused
        expr: dnsferry_lists_refused > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "A list at {{ $labels.instance }} cannot be used. Its status names the list."

      - alert: DnsferryCacheNotSaved
        expr: >-
          increase(dnsferry_snapshots_total{result="failed"}[1h]) > 0
          or increase(dnsferry_relay_snapshots_total{result="failed"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot save its cache. See that state-dir has room."

      - alert: DnsferryCertificateExpires
        expr: >-
          dnsferry_certificate_expiry_timestamp_seconds - time() < 14 * 86400
          or dnsferry_relay_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.file }} at {{ $labels.instance }} has under 14 days left. Renew it, and reload."

      - alert: DnsferryHomeThrottled
        expr: >-
          sum without (result) (rate(dnsferry_relay_home_queries_total{result!="served"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The home {{ $labels.home }} loses queries to the relay's rate-limit."

      - alert: DnsferrySharedCacheDown
        expr: dnsferry_relay_shared_cache_up == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not reach its shared cache."
