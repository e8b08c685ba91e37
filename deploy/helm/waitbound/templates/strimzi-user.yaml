{{- $strimzi := .Values.strimzi -}}
{{- if $strimzi.user.enabled -}}
{{- $topics := .Values.kafka.topics -}}
{{- $bridge := (.Values.bridge).enabled -}}
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: {{ include "waitbound.fullname" . | quote }}
  namespace: {{ $strimzi.namespace | default .Release.Namespace | quote }}
  labels:
    {{- include "waitbound.labels" (list . (dict "strimzi.io/cluster" $strimzi.cluster)) | nindent 4 }}
spec:
  authentication:
    type: {{ $strimzi.user.authentication }}
  authorization:
    type: simple
    # In Kafka, Read and Write each imply Describe.
    acls:
      - resource: {type: topic, patternType: literal, name: {{ quote $topics.booking }}}
        operations: [Read, Write]
      - resource: {type: topic, patternType: literal, name: {{ quote $topics.notifications }}}
        operations: [{{ if $bridge }}Read, {{ end }}Write]
      - resource: {type: topic, patternType: literal, name: {{ quote $topics.deadLetter }}}
        operations: [{{ if $strimzi.user.readDeadLetters }}Read, {{ end }}Write]
      - resource: {type: group, patternType: literal, name: {{ quote .Values.kafka.groupId }}}
        operations: [Read]
      {{- if $bridge }}
      - resource: {type: group, patternType: literal, name: {{ include "waitbound.bridgeGroup" . | quote }}}
        operations: [Read]
      {{- end }}
{{- end }}
