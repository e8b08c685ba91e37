{{- $strimzi := .Values.strimzi -}}
{{- if $strimzi.topics.enabled -}}
{{- if gt (int64 $strimzi.topics.minInSyncReplicas) (int64 $strimzi.topics.replicas) -}}
{{- fail "strimzi.topics.minInSyncReplicas must be at most strimzi.topics.replicas, or no write succeeds" -}}
{{- end -}}
{{- range $role, $name := .Values.kafka.topics -}}
{{- $topic := get $strimzi.topics $role -}}
{{- /* Notifications may share the booking topic, which then follows its own values alone. */ -}}
{{- if and $topic.create (or (eq $role "booking") (ne $name $.Values.kafka.topics.booking)) -}}
{{- /* 10 MiB holds the largest event, with a dead letter's headers. */ -}}
{{- $config := mergeOverwrite (dict
  "cleanup.policy" "delete"
  "retention.ms" (mul $topic.retentionDays 86400000)
  "segment.ms" 86400000
  "min.insync.replicas" (int64 $strimzi.topics.minInSyncReplicas)
  "max.message.bytes" 10485760) ($topic.config | default dict) -}}
{{- if contains "compact" (get $config "cleanup.policy" | toString) -}}
{{- fail (printf "strimzi.topics.%s must not be compacted: records that share a key would be lost" $role) -}}
{{- end -}}
{{- /* Helm would refuse the whole release for a topic that another release has kept. */ -}}
{{- if not (include "waitbound.topicOwner" (list $ $name)) }}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: {{ include "waitbound.topicResource" $name | quote }}
  namespace: {{ $strimzi.namespace | default $.Release.Namespace | quote }}
  labels:
    {{- include "waitbound.labels" (list $ (dict "strimzi.io/cluster" $strimzi.cluster)) | nindent 4 }}
  # Deleting this resource deletes the topic and its records.
  annotations:
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Delete=false,Prune=false
spec:
  topicName: {{ quote $name }}
  partitions: {{ int64 $topic.partitions }}
  replicas: {{ int64 $strimzi.topics.replicas }}
  config:
    {{- toYaml $config | nindent 4 }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
