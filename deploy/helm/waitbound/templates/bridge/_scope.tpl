{{/*
Takes the root and an empty map. If the bridge is on, it fills the map to stand in for the root, so
that the templates for names, labels and Deployments give the bridge's own. The bridge's pods have
another app.kubernetes.io/name, since the planner's selector cannot change and must not match them.

`helm upgrade --reuse-values` from chart 0.1 leaves no `bridge` at all, hence the parentheses.
*/}}
{{- define "waitbound.bridgeScope" -}}
{{- $root := first . -}}
{{- if ($root.Values.bridge).enabled -}}
{{- $values := omit $root.Values "topologySpreadConstraints" -}}
{{- $_ := set $values "nameOverride" (printf "%s-bridge" (include "waitbound.name" $root)) -}}
{{- $_ = set $values "fullnameOverride" (include "waitbound.bridgeName" $root) -}}
{{- $_ = set $values "resources" $root.Values.bridge.resources -}}
{{- $_ = set $values "extraEnv" $root.Values.bridge.extraEnv -}}
{{- range $key, $value := dict "Values" $values "Release" $root.Release "Chart" $root.Chart -}}
  {{- $_ = set (last $) $key $value -}}
{{- end -}}
{{- end -}}
{{- end -}}

{{- define "waitbound.bridgeName" -}}
{{- include "waitbound.fullname" . }}-bridge
{{- end -}}

{{- define "waitbound.bridgeGroup" -}}
{{- .Values.bridge.groupId | default (printf "%s-bridge" .Values.kafka.groupId) -}}
{{- end -}}
