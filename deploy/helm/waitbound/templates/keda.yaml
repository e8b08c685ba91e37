{{- $keda := .Values.keda -}}
{{- if $keda.enabled -}}
{{- if gt (int64 $keda.minReplicas) (int64 $keda.maxReplicas) -}}
{{- fail "keda.maxReplicas must be at least keda.minReplicas" -}}
{{- end -}}
{{- $name := include "waitbound.fullname" . -}}
{{- $security := include "waitbound.security" . | fromJson -}}
{{- $credentials := include "waitbound.credentials" . | fromJsonArray -}}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "waitbound.metadata" (list .) | nindent 2 }}
spec:
  scaleTargetRef:
    name: {{ quote $name }}
  minReplicaCount: {{ int64 $keda.minReplicas }}
  maxReplicaCount: {{ int64 $keda.maxReplicas }}
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        scaleDown:
          stabilizationWindowSeconds: {{ int64 $keda.scaleDownAfterSeconds }}
  triggers:
    - type: kafka
      metadata:
        bootstrapServers: {{ include "waitbound.bootstrapServers" . | quote }}
        consumerGroup: {{ quote .Values.kafka.groupId }}
        topic: {{ quote .Values.kafka.topics.booking }}
        lagThreshold: "{{ int64 $keda.lagThreshold }}"
        # As the service does: records from before the group's first commit count as waiting.
        offsetResetPolicy: earliest
        # KEDA's default, 1.0.0, is older than the clients that Kafka 4 supports.
        version: 2.1.0
        {{- if $security.tls.enabled }}
        tls: enable
        {{- end }}
        {{- if $security.sasl.enabled }}
        sasl: {{ get (dict "PLAIN" "plaintext" "SCRAM-SHA-256" "scram_sha256" "SCRAM-SHA-512" "scram_sha512") $security.sasl.mechanism }}
        {{- end }}
      {{- if $credentials }}
      authenticationRef:
        name: {{ quote $name }}
      {{- end }}
{{- if $credentials }}
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  {{- include "waitbound.metadata" (list .) | nindent 2 }}
spec:
  secretTargetRef:
    {{- range $credentials }}
    - parameter: {{ .keda }}
      name: {{ quote .secret }}
      key: {{ quote .key }}
    {{- end }}
  {{- if $security.sasl.username }}
  env:
    - parameter: username
      name: WAITBOUND_KAFKA_SASL_USERNAME
      containerName: waitbound
  {{- end }}
{{- end }}
{{- end }}
