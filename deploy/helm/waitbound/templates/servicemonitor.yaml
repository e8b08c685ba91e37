{{- if .Values.serviceMonitor.enabled -}}
{{- $bridge := dict -}}
{{- include "waitbound.bridgeScope" (list . $bridge) -}}
{{- range compact (list . $bridge) }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "waitbound.metadata" (list . .Values.serviceMonitor.labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "waitbound.selectorLabels" . | nindent 6 }}
  endpoints:
    - port: http
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
{{- end }}
{{- end }}
