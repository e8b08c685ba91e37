{{/* The label matchers of this release's metrics. */}}
{{- define "waitbound.matchers" -}}
{{- .Values.prometheusRule.selector | default (printf "namespace=%q, job=%q" .Release.Namespace (include "waitbound.fullname" .)) -}}
{{- end -}}

{{/*
Takes a counter and a window. increase() misses what a new pod counted before its first scrape, and
a backlog is worked off just then, so a series that is new counts in full.
*/}}
{{- define "waitbound.counted" -}}
{{- $counter := first . -}}
{{- $window := last . -}}
(
  max_over_time({{ $counter }}[{{ $window }}])
  unless last_over_time({{ $counter }}[1d] offset {{ $window }})
)
or increase({{ $counter }}[{{ $window }}])
{{- end -}}

{{/*
The site's clock, in seconds. PromQL knows only UTC, so the service exports the offset of the
policy's time zone. It is read from history too, which outlives the pods.
*/}}
{{- define "waitbound.localTime" -}}
{{- $offset := printf "waitbound_utc_offset_seconds{%s}" (include "waitbound.matchers" .) -}}
(time() + (max({{ $offset }}) or max(last_over_time({{ $offset }}[7d]))))
{{- end -}}

{{/* HH:MM in seconds. It uses float64, since the other conversions read 08 as octal. */}}
{{- define "waitbound.secondOfDay" -}}
{{- addf (mulf (substr 0 2 . | float64) 3600) (mulf (substr 3 5 . | float64) 60) | int64 -}}
{{- end -}}

{{/* Takes the site's clock and names of days. Gives the clauses that rule out the other days. */}}
{{- define "waitbound.onlyOn" -}}
{{- range $number, $day := list "Sun" "Mon" "Tue" "Wed" "Thu" "Fri" "Sat" }}
{{- if not (has $day (last $)) }}
unless day_of_week({{ first $ }}) == {{ $number }}
{{- end }}
{{- end }}
{{- end -}}

{{/* Takes the root and a resource, or "" for any. A plan counts after its pod has gone. */}}
{{- define "waitbound.noPlan" -}}
{{- $root := first . -}}
{{- $rule := $root.Values.prometheusRule.noPlan -}}
{{- $plans := include "waitbound.matchers" $root -}}
{{- with last . }}{{ $plans = printf "%s, resource=%q" $plans . }}{{ end -}}
{{- $local := include "waitbound.localTime" $root -}}
{{- $by := include "waitbound.secondOfDay" $rule.by -}}
{{ $local }} % 86400 - {{ $by }} >= 0
{{- include "waitbound.onlyOn" (list $local $rule.days) }}
unless time() - max(max_over_time(waitbound_last_plan_timestamp_seconds{ {{- $plans -}} }[{{ add $rule.withinHours 24 }}h]))
  <= {{ $local }} % 86400 - {{ $by }} + {{ int64 $rule.withinHours }} * 3600
{{- end -}}

{{/* The alerts of `serve`. The PrometheusRule adds the labels and links that they share. */}}
{{- define "waitbound.alerts" -}}
{{- $rules := .Values.prometheusRule -}}
{{- $own := include "waitbound.matchers" . -}}
- alert: WaitboundDown
  expr: |-
    absent(up{ {{- $own -}} } == 1)
  for: 5m
  labels: {severity: critical}
  annotations:
    summary: No waitbound pod answers, so no day is being planned.
- alert: WaitboundBrokersUnreachable
  expr: |-
    max(waitbound_broker_up{ {{- $own -}} }) == 0
  for: 10m
  labels: {severity: critical}
  annotations:
    summary: No waitbound pod reaches Kafka, so no day is being planned.
- alert: WaitboundRestarting
  expr: |-
    max by (pod) (changes(process_start_time_seconds{ {{- $own -}} }[30m])) >= 3
  labels: {severity: warning}
  annotations:
    summary: 'The pod {{ "{{ $labels.pod }}" }} keeps restarting.'
- alert: WaitboundDeadLetters
  expr: |-
    sum by (reason) (
      {{- include "waitbound.counted" (list (printf "waitbound_dead_letters_total{%s}" $own) "1h") | nindent 6 }}
    ) > 0
  labels: {severity: warning}
  annotations:
    summary: 'A record was set aside in the last hour ({{ "{{ $labels.reason }}" }}), and its day has no plan.'
- alert: WaitboundDaysRejected
  expr: |-
    sum(
      {{- include "waitbound.counted" (list (printf "waitbound_days_total{%s, outcome=\"rejected\"}" $own) "1h") | nindent 6 }}
    ) > 0
  labels: {severity: warning}
  annotations:
    summary: A day was rejected in the last hour. Its booked times stand, with no guarantee.
- alert: WaitboundLag
  expr: |-
    max by (partition) (last_over_time(waitbound_consumer_lag{ {{- $own -}} }[5m])) > {{ int64 $rules.lag.records }}
  for: {{ $rules.lag.for }}
  labels: {severity: warning}
  annotations:
    summary: 'Partition {{ "{{ $labels.partition }}" }} has not been worked off for {{ $rules.lag.for }}.'
{{- /* A bridge closes Monday on Sunday and an empty Saturday never, and has alerts of its own. */}}
{{- $bridgeCloses := and (.Values.bridge).enabled (ne .Values.bridge.ris "none") (not $rules.noPlan.resources) }}
{{- if not (or $bridgeCloses (has "WaitboundNoPlan" $rules.disabled)) }}
{{- $policy := include "waitbound.policy" . | fromJson }}
{{- $zone := required "the alert WaitboundNoPlan needs a general timezone in the policy: set one, or list the alert in prometheusRule.disabled" $policy.timezone }}
{{- range $resource := $rules.noPlan.resources | default (list "") }}
{{- if and $resource (not (hasKey ($policy.resources | default dict) $resource)) }}
{{- fail (printf "prometheusRule.noPlan.resources names %s, which is not under the policy's resources" $resource) }}
{{- end }}
- alert: WaitboundNoPlan
  expr: |-
    {{- include "waitbound.noPlan" (list $ $resource) | nindent 4 }}
  for: 1m
  labels:
    severity: critical
    {{- with $resource }}
    resource: {{ quote . }}
    {{- end }}
  annotations:
    summary: {{ printf "No plan for %s by %s %s." ($resource | default "any resource") $rules.noPlan.by $zone | quote }}
{{- end }}
{{- end }}
{{- end -}}
