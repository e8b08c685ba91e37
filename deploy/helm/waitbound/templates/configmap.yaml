{{- $text := include "waitbound.policyText" . -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "waitbound.metadata" (list .) | nindent 2 }}
data:
  {{- /* A block reads best in a diff, but Helm trims blank lines from its end. */}}
  {{- if hasSuffix "\n\n" $text }}
  policy.yaml: {{ quote $text }}
  {{- else }}
  {{- dict "policy.yaml" $text | toYaml | nindent 2 }}
  {{- end }}
