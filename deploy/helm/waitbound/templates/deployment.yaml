{{- include "waitbound.checks" . -}}
{{- include "waitbound.deployment" (list . . (dict
  "command" "serve"
  "settings" (include "waitbound.settings" .)
  "replicas" (ternary "keda" (int64 .Values.replicaCount | toString) .Values.keda.enabled)
  "secrets" (dict "kafka" (include "waitbound.credentials" . | fromJsonArray)))) }}
