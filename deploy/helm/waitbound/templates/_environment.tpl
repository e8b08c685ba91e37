{{/* What the container's limit leaves for the worker, in MiB. Empty if there is no limit. */}}
{{- define "waitbound.workerMemory" -}}
{{- with dig "limits" "memory" "" (.Values.resources | default dict) -}}
{{- $units := dict "" 1 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 -}}
{{- $unit := regexFind "[kKMGT]i?$" (toString .) -}}
{{- $bytes := mulf (trimSuffix $unit (toString .)) (get $units $unit) -}}
{{- sub (divf $bytes 1048576 | int64) 192 -}}
{{- end -}}
{{- end -}}

{{/* Both processes' settings, without the prefix WAITBOUND_. Helm prints a large float as 1e+06. */}}
{{- define "waitbound.sharedSettings" -}}
{{- $kafka := .Values.kafka -}}
{{- $security := include "waitbound.security" . | fromJson -}}
POLICY: /etc/waitbound/policy/policy.yaml
HTTP_PORT: "{{ int64 .Values.httpPort }}"
LOG_LEVEL: {{ .Values.logLevel }}
KAFKA_BOOTSTRAP_SERVERS: {{ include "waitbound.bootstrapServers" . | quote }}
KAFKA_GROUP_ID: {{ quote $kafka.groupId }}
KAFKA_CLIENT_ID: {{ quote $kafka.clientId }}
KAFKA_COMPRESSION: {{ $kafka.compression }}
KAFKA_SESSION_TIMEOUT_SECONDS: "{{ int64 $kafka.sessionTimeoutSeconds }}"
KAFKA_MAX_POLL_INTERVAL_SECONDS: "{{ int64 $kafka.maxPollIntervalSeconds }}"
KAFKA_SECURITY_PROTOCOL: {{ ternary "SASL_" "" $security.sasl.enabled }}{{ ternary "SSL" "PLAINTEXT" $security.tls.enabled }}
{{- if $security.sasl.enabled }}
KAFKA_SASL_MECHANISM: {{ $security.sasl.mechanism }}
{{- with $security.sasl.username }}
KAFKA_SASL_USERNAME: {{ quote . }}
{{- end }}
{{- end }}
{{- range include "waitbound.credentials" . | fromJsonArray }}
{{ .setting }}: /etc/waitbound/kafka/{{ .file }}
{{- end }}
BOOKING_TOPIC: {{ quote $kafka.topics.booking }}
NOTIFICATION_TOPIC: {{ quote $kafka.topics.notifications }}
DEAD_LETTER_TOPIC: {{ quote $kafka.topics.deadLetter }}
PUBLISH_TIMEOUT_SECONDS: "{{ int64 $kafka.publishTimeoutSeconds }}"
EVENT_SOURCE: {{ quote .Values.events.source }}
{{- range $event, $type := .Values.events.types }}
EVENT_TYPE_{{ snakecase $event | upper }}: {{ quote $type }}
{{- end }}
{{- end -}}

{{/* The settings of `serve`. */}}
{{- define "waitbound.settings" -}}
{{ include "waitbound.sharedSettings" . }}
UNTYPED_RECORDS: {{ .Values.events.untypedRecords }}
NOTIFY_PAST: "{{ .Values.notifyPast | default false }}"
WORKER_MARGIN_SECONDS: "{{ int64 .Values.worker.marginSeconds }}"
WORKER_ATTEMPTS: "{{ int64 .Values.worker.attempts }}"
{{- with include "waitbound.workerMemory" . }}
WORKER_MEMORY_MIB: {{ quote . }}
{{- end }}
{{- end -}}

{{/* Takes a scope and settings. Gives the container's variables, but for the scope's `extraEnv`. */}}
{{- define "waitbound.environment" -}}
{{- $variables := list (dict "name" "WAITBOUND_HTTP_HOST" "valueFrom" (dict "fieldRef" (dict "fieldPath" "status.podIP"))) -}}
{{- range $name, $value := last . | fromYaml -}}
  {{- /* Kubernetes expands $(NAME) in a value, and reads $$ as $. */ -}}
  {{- $value = replace "$" "$$" $value -}}
  {{- if eq $name "MLLP_LISTEN" }}{{ $value = printf "[$(WAITBOUND_HTTP_HOST)]%s" $value }}{{ end -}}
  {{- $variables = append $variables (dict "name" (printf "WAITBOUND_%s" $name) "value" $value) -}}
{{- end -}}
{{- /* BLAS would start a thread for each of the node's cores, whatever the pod's share. */ -}}
{{- range list "OMP_NUM_THREADS" "OPENBLAS_NUM_THREADS" -}}
  {{- $variables = append $variables (dict "name" . "value" "1") -}}
{{- end -}}
{{- range $extra := (first .).Values.extraEnv -}}
  {{- range $variables -}}
    {{- if eq (upper $extra.name) .name -}}
      {{- fail (printf "extraEnv repeats %s, which the chart sets from its own values" .name) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- toYaml $variables -}}
{{- end -}}

{{/*
Takes rows of: a Secret, its key, the file in the pod, the setting that names that file, and
optionally KEDA's parameter for it. Gives a map for each row that has both a Secret and a key.
*/}}
{{- define "waitbound.secretFiles" -}}
{{- $files := list -}}
{{- range . -}}
{{- if and (index . 0) (index . 1) -}}
{{- $files = append $files (dict "secret" (index . 0) "key" (index . 1) "file" (index . 2) "setting" (index . 3) "keda" (slice . 4 | first)) -}}
{{- end -}}
{{- end -}}
{{- toJson $files -}}
{{- end -}}
