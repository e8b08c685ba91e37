{{/* The policy file's content. */}}
{{- define "waitbound.policyText" -}}
{{- $policy := .Values.policy | default dict -}}
{{- if kindIs "string" $policy }}{{ $policy }}{{ else }}{{ toYaml $policy }}{{ "\n" }}{{ end -}}
{{- end -}}

{{/* The policy, parsed. The service checks its keys and values when it starts. */}}
{{- define "waitbound.policy" -}}
{{- $text := include "waitbound.policyText" . -}}
{{- if and (kindIs "string" .Values.policy) (not (trim .Values.policy)) -}}
{{- fail "policy is empty, as a failed `waitbound learn` leaves it: leave the value out to use the defaults" -}}
{{- end -}}
{{- if regexMatch `[\x00\x{FFFD}]` $text -}}
{{- fail "policy is not UTF-8, which a ConfigMap needs: save the file as UTF-8" -}}
{{- end -}}
{{- $policy := fromYaml $text -}}
{{- with $policy.Error -}}
{{- fail (printf "policy is not a YAML map (a file goes in with --set-file policy=PATH): %s" .) -}}
{{- end -}}
{{- toJson ($policy | default dict) -}}
{{- end -}}

{{/* The longest that any resource's day may be solved for, in seconds. */}}
{{- define "waitbound.timeLimit" -}}
{{- $policy := include "waitbound.policy" . | fromJson -}}
{{- $limits := list ($policy.time_limit_seconds | default 30) -}}
{{- range $policy.resources -}}
  {{- if kindIs "map" . }}{{ $limits = append $limits .time_limit_seconds }}{{ end -}}
{{- end -}}
{{- $longest := 0.0 -}}
{{- range compact $limits -}}
  {{- $seconds := toString . | trim | replace "," "." | float64 -}}
  {{- if le $seconds 0.0 -}}
    {{- fail (printf "the policy's time_limit_seconds must be a number above 0, not %v" .) -}}
  {{- end -}}
  {{- $longest = maxf $longest $seconds -}}
{{- end -}}
{{- $longest -}}
{{- end -}}
