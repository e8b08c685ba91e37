{{- if .Values.networkPolicy.enabled -}}
{{- include "waitbound.networkPolicy" (list . "" "") }}
{{- end }}
