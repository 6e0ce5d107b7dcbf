# For "promtool test rules". Each alert is checked shortly before it should fire, and after.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - series: 'up{job="dnsferry-relay", instance="vps"}'
        values: 1x9 0x20
      - series: 'up{job="node", instance="vps"}'
        values: 0x30
    alert_rule_test:
      - {alertname: DnsferryNotScraped, eval_time: 14m}
      - alertname: DnsferryNotScraped
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical, job: dnsferry-relay, instance: vps}
            exp_annotations:
              summary: "vps does not answer. See that the program runs."

  - interval: 1m
    input_series:
      - series: 'dnsferry_working{instance="router"}'
        values: 1 0 1 1 0x10
      - series: 'dnsferry_relay_working{instance="vps"}'
        values: 1x3 0x10
    alert_rule_test:
      - {alertname: DnsferryOutage, eval_time: 2m}
      - alertname: DnsferryOutage
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, instance: router}
            exp_annotations:
              summary: "New names do not resolve at router. Its status says why."
          - exp_labels: {severity: critical, instance: vps}
            exp_annotations:
              summary: "New names do not resolve at vps. Its status says why."

  - interval: 1m
    input_series:
      - series: 'dnsferry_upstream_up{instance="router", role="route", upstream="udp://a"}'
        values: 0x30
      - series: 'dnsferry_relay_upstream_up{instance="vps", role="upstream", upstream="tls://b"}'
        values: 0x30
    alert_rule_test:
      - {alertname: DnsferryUpstreamDown, eval_time: 14m}
      - alertname: DnsferryUpstreamDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, instance: router, role: route, upstream: "udp://a"}
            exp_annotations:
              summary: "The route udp://a of router is down."
          - exp_labels: {severity: warning, instance: vps, role: upstream, upstream: "tls://b"}
            exp_annotations:
              summary: "The upstream tls://b of vps is down."

  - interval: 1m
    input_series:
      - series: 'dnsferry_dnssec_verdicts_total{instance="forged", verdict="bogus"}'
        values: 0+10x60
      - series: 'dnsferry_dnssec_verdicts_total{instance="forged", verdict="secure"}'
        values: 0+10x60
      - series: 'dnsferry_dnssec_verdicts_total{instance="usual", verdict="bogus"}'
        values: 0+1x60
      - series: 'dnsferry_dnssec_verdicts_total{instance="usual", verdict="secure"}'
        values: 0+20x60
      - series: 'dnsferry_dnssec_verdicts_total{instance="quiet", verdict="bogus"}'
        values: 0+1x60
      - series: 'dnsferry_dnssec_verdicts_total{instance="quiet", verdict="secure"}'
        values: 0+1x60
    alert_rule_test:
      - {alertname: DnsferryManyBogusAnswers, eval_time: 10m}
      - alertname: DnsferryManyBogusAnswers
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, instance: forged}
            exp_annotations:
              summary: "Over a fifth of the answers at forged fail validation."

  - interval: 1m
    input_series:
      - series: 'dnsferry_lists_refused{instance="router"}'
        values: 1x90
    alert_rule_test:
      - {alertname: DnsferryListRefused, eval_time: 59m}
      - alertname: DnsferryListRefused
        eval_time: 61m
        exp_alerts:
          - exp_labels: {severity: warning, instance: router}
            exp_annotations:
              summary: "A list at router cannot be used. Its status names the list."

  - interval: 1m
    input_series:
      - series: 'dnsferry_snapshots_total{instance="router", result="failed"}'
        values: 0x9 1x9
      - series: 'dnsferry_relay_snapshots_total{instance="vps", result="failed"}'
        values: 0x9 1x9
    alert_rule_test:
      - {alertname: DnsferryCacheNotSaved, eval_time: 9m}
      - alertname: DnsferryCacheNotSaved
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, instance: router, result: failed}
            exp_annotations:
              summary: "router cannot save its cache. See that state-dir has room."
          - exp_labels: {severity: warning, instance: vps, result: failed}
            exp_annotations:
              summary: "vps cannot save its cache. See that state-dir has room."

  - interval: 1m
    input_series:
      - series: 'dnsferry_certificate_expiry_timestamp_seconds{instance="router", file="a.pem"}'
        values: 1210200x20
      - series: 'dnsferry_relay_certificate_expiry_timestamp_seconds{instance="vps", file="b.pem"}'
        values: 1210200x20
    alert_rule_test:
      - {alertname: DnsferryCertificateExpires, eval_time: 9m}
      - alertname: DnsferryCertificateExpires
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: router, file: a.pem}
            exp_annotations:
              summary: "a.pem at router has under 14 days left. Renew it, and reload."
          - exp_labels: {severity: warning, instance: vps, file: b.pem}
            exp_annotations:
              summary: "b.pem at vps has under 14 days left. Renew it, and reload."

  - interval: 1m
    input_series:
      - series: 'dnsferry_relay_home_queries_total{home="cabin", result="dropped"}'
        values: 0+5x30
      - series: 'dnsferry_relay_home_queries_total{home="barn", result="served"}'
        values: 0+500x30
      - series: 'dnsferry_relay_home_queries_total{home="barn", result="limited"}'
        values: 7x30
    alert_rule_test:
      - {alertname: DnsferryHomeThrottled, eval_time: 10m}
      - alertname: DnsferryHomeThrottled
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, home: cabin}
            exp_annotations:
              summary: "The home cabin loses queries to the relay's rate-limit."

  - interval: 1m
    input_series:
      - series: 'dnsferry_relay_shared_cache_up{instance="vps"}'
        values: 0x30
    alert_rule_test:
      - {alertname: DnsferrySharedCacheDown, eval_time: 14m}
      - alertname: DnsferrySharedCacheDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, instance: vps}
            exp_annotations:
              summary: "vps does not reach its shared cache."
