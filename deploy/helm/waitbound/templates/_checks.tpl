{{/*
Values that each pass the schema, but would fail together in a pod. The Deployment includes this,
so that `helm lint` and `helm template --show-only` meet the checks too.
*/}}
{{- define "waitbound.checks" -}}
{{- include "waitbound.checkTimes" . -}}
{{- include "waitbound.checkSecurity" . -}}
{{- $topics := .Values.kafka.topics -}}
{{- if has $topics.deadLetter (list $topics.booking $topics.notifications) -}}
  {{- fail "kafka.topics.deadLetter must be a topic of its own" -}}
{{- end -}}
{{- $types := values .Values.events.types -}}
{{- if ne (len $types) (len (uniq $types)) -}}
  {{- fail "the names in events.types must all differ" -}}
{{- end -}}
{{- with include "waitbound.workerMemory" . -}}
  {{- if lt (int64 .) 320 }}{{ fail "resources.limits.memory must be at least 512Mi" }}{{ end -}}
{{- end -}}
{{- end -}}

{{/* Both least values follow plugin/waitbound/service/settings.py. */}}
{{- define "waitbound.checkTimes" -}}
{{- $limit := include "waitbound.timeLimit" . -}}
{{- $deadline := addf (mulf 2 $limit) .Values.worker.marginSeconds | ceil | int64 -}}
{{- $faults := list -}}
{{- $grace := add $deadline 15 -}}
{{- if lt (int64 .Values.terminationGracePeriodSeconds) $grace -}}
  {{- $faults = append $faults (printf "terminationGracePeriodSeconds must be at least %d" $grace) -}}
{{- end -}}
{{- $poll := add $deadline .Values.kafka.publishTimeoutSeconds -}}
{{- if lt (int64 .Values.kafka.maxPollIntervalSeconds) $poll -}}
  {{- $faults = append $faults (printf "kafka.maxPollIntervalSeconds must be at least %d" $poll) -}}
{{- end -}}
{{- with $faults -}}
  {{- fail (printf "%s, since the policy's largest time_limit_seconds is %s" (join " and " .) $limit) -}}
{{- end -}}
{{- end -}}

{{- define "waitbound.checkSecurity" -}}
{{- $security := include "waitbound.security" . | fromJson -}}
{{- $tls := $security.tls -}}
{{- $sasl := $security.sasl -}}
{{- $strimzi := .Values.strimzi -}}
{{- if and (or $strimzi.user.enabled $strimzi.topics.enabled) (not $strimzi.cluster) -}}
  {{- fail "strimzi.cluster must name the Kafka resource" -}}
{{- end -}}
{{- if and (or $tls.ca.existingSecret $tls.client.existingSecret) (not $tls.enabled) -}}
  {{- fail "kafka.tls names a Secret, but kafka.tls.enabled is false" -}}
{{- end -}}
{{- if and (or $sasl.existingSecret $sasl.username) (not $sasl.enabled) -}}
  {{- fail "kafka.sasl names a Secret or a user, but kafka.sasl.enabled is false" -}}
{{- end -}}
{{- if and $sasl.enabled (not $sasl.existingSecret) -}}
  {{- fail "kafka.sasl.existingSecret must name the Secret that holds the password" -}}
{{- end -}}
{{- if $strimzi.user.enabled -}}
  {{- if has $tls.ca.existingSecret (list (include "waitbound.fullname" .) $tls.client.existingSecret $sasl.existingSecret) -}}
    {{- fail "kafka.tls.ca.existingSecret is the user's Secret, whose ca.crt signs clients, not brokers: leave it empty to trust the cluster's CA" -}}
  {{- end -}}
  {{- if and (eq $strimzi.user.authentication "tls") $sasl.enabled -}}
    {{- fail "kafka.sasl.enabled must be false when strimzi.user.authentication is tls" -}}
  {{- end -}}
  {{- if ne $sasl.mechanism "SCRAM-SHA-512" -}}
    {{- fail "kafka.sasl.mechanism must be SCRAM-SHA-512 for a Strimzi user" -}}
  {{- end -}}
{{- end -}}
{{- end -}}
