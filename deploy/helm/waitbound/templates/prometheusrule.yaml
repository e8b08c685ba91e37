{{- $rules := .Values.prometheusRule -}}
{{- if $rules.enabled -}}
{{- if not (or .Values.serviceMonitor.enabled $rules.selector) -}}
{{- fail "prometheusRule needs serviceMonitor.enabled, or prometheusRule.selector if you scrape the pods another way" -}}
{{- end -}}
{{- $shared := dict "namespace" .Release.Namespace "service" (include "waitbound.fullname" .) -}}
{{- $alerts := list -}}
{{- $all := include "waitbound.alerts" . | fromYamlArray -}}
{{- if (.Values.bridge).enabled }}{{ $all = concat $all (include "waitbound.bridgeAlerts" . | fromYamlArray) }}{{ end -}}
{{- range $alert := $all -}}
{{- if not (has $alert.alert $rules.disabled) -}}
{{- $_ := mergeOverwrite $alert.labels $shared ($rules.alertLabels | default dict) -}}
{{- with $rules.runbookUrl -}}
{{- $_ = set $alert.annotations "runbook_url" (printf "%s#%s" . (lower $alert.alert)) -}}
{{- end -}}
{{- $alerts = append $alerts $alert -}}
{{- end -}}
{{- end -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "waitbound.metadata" (list . $rules.labels) | nindent 2 }}
spec:
  groups:
    - name: waitbound
      rules:
        {{- toYaml $alerts | nindent 8 }}
{{- end }}
