{{/* The bridge's alerts. Its gauges about days are 0 on a pod that stands by, hence each max. */}}
{{- define "waitbound.bridgeAlerts" -}}
{{- $alerts := .Values.bridge.alerts -}}
{{- if not (or .Values.serviceMonitor.enabled $alerts.selector) -}}
{{- fail "bridge.alerts.selector must find the bridge's metrics, since serviceMonitor is not enabled" -}}
{{- end -}}
{{- $own := $alerts.selector | default (printf "namespace=%q, job=%q" .Release.Namespace (include "waitbound.bridgeName" .)) -}}
{{- $resource := "{{ $labels.resource }}" -}}
- alert: WaitboundBridgeDown
  expr: |-
    absent(waitbound_bridge_acting{ {{- $own -}} } == 1)
  for: 5m
  labels: {severity: critical}
  annotations:
    summary: No bridge is acting, so no day is being closed and no patient told.
- alert: WaitboundBrokersUnreachable
  {{- /* Only the bridge that acts would notice. */}}
  expr: |-
    min(waitbound_broker_up{ {{- $own -}} }) == 0
  for: 10m
  labels: {severity: critical, process: bridge}
  annotations:
    summary: The bridge does not reach Kafka, so no day is being closed and no patient told.
- alert: WaitboundRestarting
  expr: |-
    max by (pod) (changes(process_start_time_seconds{ {{- $own -}} }[30m])) >= 3
  labels: {severity: warning, process: bridge}
  annotations:
    summary: 'The pod {{ "{{ $labels.pod }}" }} keeps restarting.'
- alert: WaitboundDayNotClosed
  expr: |-
    max by (resource) (waitbound_bridge_close_overdue_seconds{ {{- $own -}} }) > {{ mul $alerts.notClosedMinutes 60 }}
  labels: {severity: critical}
  annotations:
    summary: 'A day of {{ $resource }} has been due to close for over {{ int64 $alerts.notClosedMinutes }} minutes.'
- alert: WaitboundPlanNotApplied
  expr: |-
    max by (resource) (waitbound_bridge_unsettled_seconds{ {{- $own -}} }) > {{ mul $alerts.notAppliedMinutes 60 }}
  labels: {severity: critical}
  annotations:
    summary: 'A closed day of {{ $resource }} has waited over {{ int64 $alerts.notAppliedMinutes }} minutes to be planned, applied and notified.'
- alert: WaitboundMoveUnknown
  {{- /* The window carries the alert across a restart of the bridge. */}}
  expr: |-
    max by (resource) (max_over_time(waitbound_bridge_unknown_moves{ {{- $own -}} }[5m])) > 0
  labels: {severity: critical}
  annotations:
    summary: 'The RIS may have moved a booking of {{ $resource }} without confirming it. Staff must call the patient.'
- alert: WaitboundPromisesBroken
  expr: |-
    max by (resource) (waitbound_bridge_kept_rate{ {{- $own -}} })
    < scalar(max(waitbound_bridge_keep_rate_target{ {{- $own -}} }))
    and max by (resource) (waitbound_bridge_promises_owed{ {{- $own -}} }) >= {{ int64 $alerts.keptRateMinPromises }}
  for: 1h
  labels: {severity: warning}
  annotations:
    summary: '{{ $resource }} kept {{ "{{ $value | humanizePercentage }}" }} of its promises in the last 30 days, which is below the target.'
{{- /* A folder is silent between exports, and a missing one shows as a day that is not closed. */}}
{{- if not (or (has .Values.bridge.ris (list "folder" "none")) (has "WaitboundFeedSilent" .Values.prometheusRule.disabled)) }}
{{- $policy := include "waitbound.policy" . | fromJson }}
{{- $_ := required "the alert WaitboundFeedSilent needs a general timezone in the policy: set one, or list the alert in prometheusRule.disabled" $policy.timezone }}
{{- $feed := $alerts.silentFeed }}
{{- $silence := mul $feed.minutes 60 }}
{{- $local := include "waitbound.localTime" . }}
{{- /* The night's silence does not count. */}}
{{- $first := add (include "waitbound.secondOfDay" $feed.from) $silence }}
{{- $last := include "waitbound.secondOfDay" $feed.until | int64 }}
{{- if ge $first $last }}
{{- fail "bridge.alerts.silentFeed would never fire: `until` must be more than `minutes` after `from`" }}
{{- end }}
- alert: WaitboundFeedSilent
  expr: |-
    time() - max(waitbound_bridge_ris_last_heard_timestamp_seconds{ {{- $own -}} }) > {{ $silence }}
    and {{ $local }} % 86400 >= {{ $first }} < {{ $last }}
    {{- include "waitbound.onlyOn" (list $local $feed.days) | replace "\n" "\n    " }}
  labels: {severity: warning}
  annotations:
    summary: The RIS has been silent for over {{ int64 $feed.minutes }} minutes in working hours.
{{- end }}
{{- end -}}
