{{- if .Values.grafanaDashboard.enabled -}}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "waitbound.fullname" . }}-dashboard
  namespace: {{ quote .Release.Namespace }}
  labels:
    {{- include "waitbound.labels" (list . .Values.grafanaDashboard.labels) | nindent 4 }}
data:
  waitbound.json: |
    {{- .Files.Get "dashboards/waitbound.json" | trim | nindent 4 }}
{{- end }}
