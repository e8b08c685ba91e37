{{- define "waitbound.name" -}}
{{- .Values.nameOverride | default .Chart.Name -}}
{{- end -}}

{{/*
A name that is valid for a Service, and short enough for the prefix of KEDA's autoscaler. One that
had to change ends in a hash, so that two releases never share it.
*/}}
{{- define "waitbound.fullname" -}}
{{- $name := include "waitbound.name" . -}}
{{- $full := ternary .Release.Name (printf "%s-%s" .Release.Name $name) (contains $name .Release.Name) -}}
{{- $valid := regexReplaceAll "^([0-9])" (replace "." "-" $full) "w${1}" | trunc 54 -}}
{{- if .Values.fullnameOverride -}}
{{- .Values.fullnameOverride -}}
{{- else if eq $valid $full -}}
{{- $full -}}
{{- else -}}
{{- regexReplaceAll "-+$" (trunc 45 $valid) "" }}-{{ sha256sum $full | trunc 8 -}}
{{- end -}}
{{- end -}}

{{- define "waitbound.serviceAccountName" -}}
{{- $account := .Values.serviceAccount -}}
{{- $account.name | default (ternary (include "waitbound.fullname" .) "default" $account.create) -}}
{{- end -}}

{{/* The KafkaTopic of a topic. Strimzi cannot rename a topic, so no two topics share one. */}}
{{- define "waitbound.topicResource" -}}
{{- $valid := regexReplaceAll "[^a-z0-9]+" (lower .) "-" | trunc 200 | trimAll "-" | default "topic" -}}
{{- $valid }}{{ if ne $valid . }}-{{ sha256sum . | trunc 8 }}{{ end -}}
{{- end -}}

{{- define "waitbound.image" -}}
{{- with .Values.image -}}
{{- .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end -}}
{{- end -}}
{{- end -}}

{{- define "waitbound.selectorLabels" -}}
app.kubernetes.io/name: {{ include "waitbound.name" . | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{/* Takes the root and further labels. None of those can displace a label that selectors use. */}}
{{- define "waitbound.labels" -}}
{{- $root := first . -}}
{{- $labels := dict
  "app.kubernetes.io/version" $root.Chart.AppVersion
  "app.kubernetes.io/managed-by" $root.Release.Service
  "helm.sh/chart" (printf "%s-%s" $root.Chart.Name $root.Chart.Version | replace "+" "_" | trunc 63) -}}
{{- $selector := include "waitbound.selectorLabels" $root | fromYaml -}}
{{- range concat (list $root.Values.commonLabels) (rest .) (list $selector) -}}
{{- $labels = mergeOverwrite $labels (. | default dict) -}}
{{- end -}}
{{- toYaml $labels -}}
{{- end -}}

{{/* Takes the root and further labels. */}}
{{- define "waitbound.metadata" -}}
name: {{ include "waitbound.fullname" (first .) | quote }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "waitbound.labels" . | nindent 2 }}
{{- end -}}
