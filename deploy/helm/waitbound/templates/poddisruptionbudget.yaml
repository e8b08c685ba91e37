{{- if .Values.podDisruptionBudget.enabled -}}
{{- $bridge := dict -}}
{{- include "waitbound.bridgeScope" (list . $bridge) -}}
{{- range compact (list . $bridge) }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "waitbound.metadata" (list .) | nindent 2 }}
spec:
  maxUnavailable: {{ toJson .Values.podDisruptionBudget.maxUnavailable }}
  {{- if semverCompare ">=1.27.0-0" $.Capabilities.KubeVersion.Version }}
  # No pod is ready during a broker outage, which must not hold up a drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  {{- end }}
  selector:
    matchLabels:
      {{- include "waitbound.selectorLabels" . | nindent 6 }}
{{- end }}
{{- end }}
